import { readFileSync } from "node:fs";
import { defineConfig, type Plugin } from "vite";

/** Vite collects the licences of code. That of the font has to travel with it too. */
const fontLicense: Plugin = {
  name: "font-license",
  generateBundle() {
    const source = readFileSync(new URL("node_modules/@fontsource-variable/inter/LICENSE", import.meta.url));
    this.emitFile({ type: "asset", fileName: "assets/font-license.txt", source });
  },
};

export default defineConfig({
  // Relative addresses let a reverse proxy put the server below a path.
  base: "./",
  plugins: [fontLicense],
  build: {
    outDir: "../internal/transport/console/dist",
    emptyOutDir: true,
    target: ["chrome123", "firefox124", "safari17.5"],
    // The Content-Security-Policy allows no data: URL.
    assetsInlineLimit: 0,
    modulePreload: false,
    license: { fileName: "assets/licenses.txt" },
  },
  server: { proxy: { "/v1": "http://127.0.0.1:7401" } },
});
