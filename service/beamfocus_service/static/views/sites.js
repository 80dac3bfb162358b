// Loading and saving a stored site.

import { listSites, loadSite, nameSite, saveSite, useSite } from "../state/sites.js";
import { Note, html } from "./html.js";

export function Sites({ sites: { names, name, note }, request }) {
  const isStored = names.includes(name.trim());
  return html`
    <fieldset id="sites">
      <legend>Stored site</legend>
      <div class="actions">
        <input id="site-name" list="site-names" aria-label="The site's name" placeholder="name" value=${name} onFocus=${listSites} onInput=${(event) => nameSite(event.target.value)} />
        <datalist id="site-names">${names.map((each) => html`<option value=${each} />`)}</datalist>
        <button disabled=${!isStored} onClick=${loadSite} title="Put its fields into the request">Load</button>
        <button disabled=${!isStored} onClick=${useSite} title="Name it in the request">Use by name</button>
        <button disabled=${!name.trim() || !request || Boolean(request.site)} onClick=${saveSite}
          title=${request?.site ? "This request names a site. Load that first" : "Store all of the request but its users"}>Save</button>
      </div>
      <${Note} note=${note} />
    </fieldset>`;
}
