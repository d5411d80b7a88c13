// The server's time, so that a desk whose clock is wrong still shows an alert's true age.

/** A Date header has whole seconds and takes time to arrive, so a smaller difference means nothing. */
const TOLERANCE = 3000;

let skew = 0;

/** @param {string | null} header an answer's Date */
export function setServerTime(header) {
  const seen = Date.parse(header ?? '') + 500 - Date.now();
  if (Math.abs(seen - skew) > TOLERANCE) skew = Math.abs(seen) > TOLERANCE ? seen : 0;
}

export const now = () => Date.now() + skew;

/** @param {number} ms */
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
