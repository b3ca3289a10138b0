// A build without npm serves this in the place of the editor that is bundled from `../editor`.

export const mount = /** @type {?typeof import("../editor/src/index.js").mount} */ (null);
