import { labelOf } from "../group/settings";
import { inPlainWords, type NameOf } from "../text/wording";
import type { ErrorBody } from "./types";

/** The gRPC codes of refusals that asking again does not change. */
const finalCodes = [3, 5, 7, 9];

/** A refusal by the server, or the lack of an answer, in words for the screen. */
export class ApiError extends Error {
  readonly reason: string;
  readonly isFinal: boolean;
  readonly violations: { field: string; description: string; reason: string }[];

  constructor(body: ErrorBody, nameOf?: NameOf) {
    super(inPlainWords(body.message ?? "the server gave no reason", nameOf));
    this.reason = body.reason ?? "";
    this.isFinal = finalCodes.includes(body.code ?? 0);
    this.violations = (body.violations ?? []).map(({ field = "", description = "", reason = "" }) => ({
      field,
      description: inPlainWords(description, nameOf),
      reason,
    }));
  }

  /** What is wrong with a field, or with any entry of it. */
  about(path: string): string | undefined {
    const found = this.violations.filter(({ field }) => isWithin(field, path));
    return found.map(({ description }) => description).join(" ") || undefined;
  }

  /** The causes, a sentence each, less those that are shown beside these fields. */
  apartFrom(paths: string[] = []): string[] {
    if (this.violations.length === 0) return [this.message];
    return this.violations
      .filter(({ field }) => !paths.some((path) => isWithin(field, path)))
      .map(({ field, description }) => (namesItsSubject(field) ? description : `${labelOf(field)}: ${description}`));
  }
}

const isWithin = (field: string, path: string) => field === path || field.startsWith(path + "[");

const namesItsSubject = (field: string) => /^(groups|members|id|constituent)(\[\d+\](\.id)?)?$/.test(field);

export function asApiError(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  return new ApiError({ reason: "NO_ANSWER", message: "the server's answer was cut short" });
}

/** A refusal by the console itself, of what was typed in one field. */
export function invalid(field: string, description: string): ApiError {
  return new ApiError({ violations: [{ field, description }] });
}

/** For a promise's catch: turns a refusal with this reason into undefined, and throws any other failure. */
export function undefinedIf(reason: string): (error: unknown) => undefined {
  return (error) => {
    if (asApiError(error).reason !== reason) throw error;
  };
}
