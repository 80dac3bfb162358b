// Stored sites: into the request, and out of it.

import { setText } from "./draft.js";
import { format } from "./json.js";
import { json, persist } from "./service.js";
import { patch, state } from "./store.js";

const pathOf = (name) => `sites/${encodeURIComponent(name)}`;

export const nameSite = (name) => patch("sites", { name, note: null });

export async function listSites() {
  const { sites } = await persist(() => json("sites"));
  patch("sites", { names: sites.map((site) => site.name) });
}

// Runs an action on the site that is named, and shows what it says.
const withNote = (action) => async () => {
  patch("sites", { note: { text: "Working…" } });
  try {
    patch("sites", { note: { text: await action(state.sites.name.trim()) } });
  } catch (error) {
    patch("sites", { note: { text: error.message, isError: true } });
  }
};

const users = () => state.draft.request?.users ?? [];

export const loadSite = withNote(async (name) => {
  setText(format({ ...(await persist(() => json(pathOf(name)))), users: users() }));
  return `The request now holds all of ${name}, and its own users.`;
});

export const useSite = withNote((name) => {
  setText(format({ site: name, users: users() }));
  return `The request now names ${name}.`;
});

export const saveSite = withNote(async (name) => {
  // A stream belongs to a controller, and not to a place.
  const { users: _, stream, ...site } = state.draft.request;
  await listSites();
  if (state.sites.names.includes(name) && !confirm(`Replace the stored site ${name}? Its controllers' next fixes will use this one.`)) return "Nothing was saved.";
  await persist(() => json(pathOf(name), { method: "PUT", body: format(site) }));
  await listSites();
  return `All but the users is stored as ${name}.`;
});
