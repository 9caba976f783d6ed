// The broker's name and logo. The server writes them into the page's head, so they show before anyone logs in.

import { el } from "../lib/view.js";

const stated = (name) => document.querySelector(`meta[name=${name}]`)?.getAttribute("content");

export const brokerName = stated("application-name") ?? "";

/** The name always stands beside it, so it needs no text of its own. */
export const logo = () => Boolean(stated("logo")) && el("img.logo", { src: stated("logo"), alt: "" });

export const brandHeading = () => el("h1", logo(), brokerName);
