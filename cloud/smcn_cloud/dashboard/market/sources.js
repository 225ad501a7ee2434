// What the platform's page reads from its API.

import { url } from "../core/api.js";

/** @import { Source } from "../core/store.js" */

/** @type {Source<{orders: MarketOrder[]}>} */
export const orders = { path: "orders", everyMs: 1000 };
/** @type {Source<{market: string, providers: Provider[]}>} */
export const providers = { path: "providers", everyMs: 2000 };
/** @type {Source<{carriers: Carrier[]}>} */
export const carriers = { path: "carriers", everyMs: 5000 };

/** @param {string} id @returns {Source<Tender>} */
export const tender = (id) => ({ path: url`orders/${id}`, everyMs: 1000 });
