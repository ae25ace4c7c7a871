import createClient, { type Client } from "openapi-fetch";
import type { NameOf } from "../text/wording";
import { ApiError } from "./errors";
import type { paths } from "./schema.gen";
import type { ErrorBody } from "./types";

export type Api = Client<paths>;

/** The longest wait for an answer. A regroup can take seven seconds when partners are slow. */
const patience = 15_000;

interface Hooks {
  /** Hears that the token no longer works. */
  onRejected(error: ApiError): void;
  /** Gives the names that stand for IDs in the server's messages. */
  nameOf: NameOf;
}

/** Returns a client whose calls throw an ApiError on failure. */
export function connect(token: string, { onRejected, nameOf }: Hooks): Api {
  return createClient<paths>({
    baseUrl: new URL(".", location.href).href,
    headers: { Authorization: `Bearer ${token}` },
    async fetch(request) {
      const isStream = new URL(request.url).pathname.endsWith(":watch");
      const signal = isStream ? request.signal : AbortSignal.any([request.signal, AbortSignal.timeout(patience)]);
      const response = await fetch(request, { signal }).catch(() => undefined);
      if (response?.ok) return response;
      const body: ErrorBody | undefined = await response?.json().catch(() => undefined);
      const error = new ApiError(body?.reason ? body : noAnswer(request), nameOf);
      const isShutOut = response?.status === 403 && error.reason === "USER_DISABLED";
      if (response?.status === 401 || isShutOut) onRejected(error);
      throw error;
    },
  });
}

/** It stands in for a proxy's error page too, which says nothing of what the server did. */
function noAnswer(request: Request): ErrorBody {
  const doubt = request.method === "GET" ? "" : ", so the change may or may not have been made";
  return { reason: "NO_ANSWER", message: `the server did not answer${doubt}` };
}

/** Returns the body of a reply. A call that has none has thrown. */
export async function body<T>(call: Promise<{ data?: T }>): Promise<T> {
  return (await call).data!;
}

/** The most items that the API puts on a page. */
export const pageSize = 1000;

/** Gathers the items of a list, up to the design size of a system. */
export async function everyPage<Page extends { nextPageToken?: string }, Item>(
  fetchPage: (pageToken?: string) => Promise<{ data?: Page }>,
  itemsOf: (page: Page) => Item[] | undefined,
): Promise<Item[]> {
  const maxPages = 100;
  const items: Item[] = [];
  let token: string | undefined;
  for (let n = 0; n === 0 || (token && n < maxPages); n++) {
    const page = await body(fetchPage(token));
    items.push(...(itemsOf(page) ?? []));
    token = page.nextPageToken;
  }
  return items;
}

/** Makes a requestId. crypto.randomUUID is missing from a page that came over plain HTTP. */
export function newRequestId(): string {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}
