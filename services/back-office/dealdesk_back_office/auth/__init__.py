"""Who is calling: sessions, API tokens, and the throttle on passwords."""
