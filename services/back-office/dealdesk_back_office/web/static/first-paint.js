// Sets the theme before anything is drawn, so that a dark page never flashes white. lib/theme.js takes over from here.

{
  let theme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  try {
    theme = localStorage.getItem("theme") || theme;
  } catch {
    // Storage is switched off, so the system's theme stands.
  }
  document.documentElement.dataset.theme = theme;
}
