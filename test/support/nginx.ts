import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder, startProcess } from "./machine.js";

/** Real nginx at its default limits, with the given `server` blocks. */
export function startNginx(servers, ports) {
  const folder = scratchFolder();
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${folder}/${name};`,
  );
  const file = join(folder, "nginx.conf");
  writeFileSync(
    file,
    `daemon off; pid ${folder}/pid; events {} http { access_log off; ${paths.join(" ")}\n${servers}\n}`,
  );
  return startProcess("nginx", ["-e", join(folder, "error.log"), "-p", folder, "-c", file], ports);
}
