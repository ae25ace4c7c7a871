// Runs npm's oidc-provider on loopback, and prints its issuer. The interop tests run it.
// The client "mcptt" gets a token with its secret. The public client "console" uses the code flow with PKCE,
// and comes back to CONSOLE_URL. Anyone may sign in, with any password, as a dispatcher.
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import Provider from "oidc-provider";

const scope = "3gpp:mc:ptt_group_management_service";
const server = createServer();
await new Promise<void>((listening) => server.listen(0, "127.0.0.1", listening));
const issuer = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
console.log(issuer);

const provider = new Provider(issuer, {
  clients: [
    { client_id: "mcptt", client_secret: "secret", grant_types: ["client_credentials"], response_types: [] },
    {
      client_id: "console",
      token_endpoint_auth_method: "none",
      redirect_uris: [process.env.CONSOLE_URL ?? "http://127.0.0.1:7401/"],
    },
  ],
  clientBasedCORS: () => true,
  features: {
    clientCredentials: { enabled: true },
    resourceIndicators: {
      defaultResource: () => "urn:gms",
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope, audience: "gms", accessTokenFormat: "jwt" }),
    },
  },
  extraTokenClaims: (_, token) => ({ role: token.kind === "ClientCredentials" ? "server" : "dispatcher" }),
});
server.on("request", provider.callback());
