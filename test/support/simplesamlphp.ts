import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePort, makeCertificate, scratchFolder, startProcess } from "./machine.js";
import { PASSWORD } from "./relay.js";

/** A real SimpleSAMLphp at idp.test. `users` maps a name to its attributes. */
export async function startSimpleSamlPhp(users, hosted = {}) {
  const folder = scratchFolder();
  const port = await freePort();
  const url = `http://idp.test:${port}`;
  mkdirSync(join(folder, "metadata"));
  const write = (name, variable, value) => {
    writeFileSync(join(folder, `${name}.json`), JSON.stringify(value));
    writeFileSync(
      join(folder, `${name}.php`),
      `<?php $${variable} = json_decode(file_get_contents(__DIR__ . '/${name.split("/").at(-1)}.json'), true);`,
    );
  };
  const certificate = makeCertificate(folder, "idp");
  write("config", "config", {
    baseurlpath: `${url}/`,
    certdir: folder,
    tempdir: folder,
    metadatadir: join(folder, "metadata"),
    secretsalt: "only-for-this-test",
    "auth.adminpassword": "only-for-this-test",
    timezone: "UTC",
    "logging.handler": "errorlog",
    "enable.saml20-idp": true,
    "enable.adfs-idp": true,
    "module.enable": { exampleauth: true, adfs: true, core: true, saml: true },
    "session.cookie.secure": false,
    "session.phpsession.savepath": folder,
    "admin.checkforupdates": false,
    "trusted.url.domains": null,
    "store.type": "phpsession",
  });
  const accounts = Object.entries(users).map(([user, attributes]) => [
    `${user}:${PASSWORD}`,
    { uid: [user], ...attributes },
  ]);
  write("authsources", "config", { people: { 0: "exampleauth:UserPass", ...Object.fromEntries(accounts) } });
  const identity = { host: "__DEFAULT__", privatekey: "idp.key", certificate: "idp.crt", auth: "people", ...hosted };
  write("metadata/saml20-idp-hosted", "metadata", { [`${url}/saml`]: identity });
  write("metadata/adfs-idp-hosted", "metadata", { [`${url}/adfs`]: identity });

  const env = { ...process.env, SIMPLESAMLPHP_CONFIG_DIR: folder };
  const server = await startProcess(
    "php",
    ["-d", "opcache.enable=0", "-S", `127.0.0.1:${port}`, "-t", "/usr/share/simplesamlphp/www"],
    [port],
    { env },
  );
  return {
    ...server,
    url,
    port,
    certificate,
    write,
    metadataUrl: `http://127.0.0.1:${port}/saml2/idp/metadata.php`,
    /** Registers a service provider from its metadata, as an admin would. */
    trust(xml, options = {}) {
      writeFileSync(join(folder, "sp.xml"), xml);
      writeFileSync(join(folder, "sp.json"), JSON.stringify(options));
      writeFileSync(
        join(folder, "metadata/saml20-sp-remote.php"),
        `<?php $sp = \\SimpleSAML\\Metadata\\SAMLParser::parseFile(__DIR__ . '/../sp.xml')->getMetadata20SP();
        $metadata[$sp['entityid']] = json_decode(file_get_contents(__DIR__ . '/../sp.json'), true) + $sp;`,
      );
    },
  };
}
