import type { Choices } from "../ui/Field";

/** Durations as the API takes them, shortest first. */
export const timeLimits: Choices = [
  ["1800s", "30 min"],
  ...[1, 2, 4, 8, 12, 24].map((hours) => [`${hours * 3600}s`, `${hours} h`] as const),
];
