import type { ErrorBody } from "./types";

/** A refusal by the server, or the lack of an answer, in words for the screen. */
export class ApiError extends Error {
  readonly reason: string;
  readonly violations: { field: string; description: string }[];

  constructor(body: ErrorBody) {
    super(sentence(body.message ?? "the server gave no reason"));
    this.reason = body.reason ?? "";
    this.violations = (body.violations ?? []).map(({ field = "", description = "" }) => ({
      field,
      description: sentence(description),
    }));
  }

  /** What is wrong with a field, or with any entry of it. */
  about(path: string): string | undefined {
    const found = this.violations.filter(({ field }) => isWithin(field, path));
    return found.map(({ description }) => description).join(" ") || undefined;
  }

  /** The message, less what is already shown beside these fields. */
  apartFrom(paths: string[]): string | undefined {
    const rest = this.violations.filter(({ field }) => !paths.some((path) => isWithin(field, path)));
    if (rest.length === this.violations.length) return this.message;
    return rest.map(({ field, description }) => `${field}: ${description}`).join(" ") || undefined;
  }
}

const isWithin = (field: string, path: string) => field === path || field.startsWith(path + "[");

export function asApiError(error: unknown): ApiError {
  return error instanceof ApiError ? error : new ApiError({ message: String(error) });
}

/** The server's messages start in lower case. One that starts with an ID or a domain must stay so. */
function sentence(text: string): string {
  return text.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase()).replace(/[^.]$/u, "$&.");
}
