/** Drops case, accents and punctuation: under stress, "fire 1" has to find "FIRE-1", and "jose" José. */
export function fold(text: string): string {
  return text
    .normalize("NFKD")
    .toLowerCase()
    .replace(/[\u0300-\u036f]/g, "")
    .replace(/[\s\p{P}]+/gu, " ")
    .trim();
}

/** Is fold for a query, which may be a pasted ID. */
export function foldQuery(query: string): string {
  return fold(query.replace(/^\s*(sips?|tel):/i, ""));
}
