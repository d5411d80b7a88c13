// The page's policy lets no string become markup. Leaflet sets innerHTML to empty an element, to
// label its scale and to test for SVG, so those pass, and nothing else. Import this before Leaflet.

const {trustedTypes} = /** @type {{trustedTypes?: {createPolicy(name: string, rules: object): unknown}}} */ (/** @type {unknown} */ (window));

trustedTypes?.createPolicy('default', {
  createHTML: (/** @type {string} */ html) => (/^(|[\d.]+ k?m|<svg\/>)$/.test(html) ? html : html.startsWith('<v:shape') ? '' : null),
});
