#!/usr/bin/env node
import { Argument, Command, CommanderError, Option } from "commander";
import { messageOf, RelayError } from "../runtime/errors.js";
import { DEFAULT_SETTINGS_FILE, SERVICES } from "./settings.js";
import { version } from "./version.js";

const EXIT_FAULT = 1;
const EXIT_USAGE = 2;

const program = new Command("claims-relay")
  .description("Single sign-on that hands a search front-end all of a person's identities.")
  .version(version(), "--version")
  .option("--config <file>", "the settings file", DEFAULT_SETTINGS_FILE)
  .option("--json", "report as JSON")
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();

// Each command's code is imported when it runs, so that a service starts without the others.
program
  .command("demo")
  .description("run a sample search site; with --config, on your own provider and receiver")
  .action(async () => {
    const file = program.getOptionValueSource("config") === "cli" ? program.opts().config : undefined;
    await (await import("./commands/demo.js")).demo(file);
  });

program
  .command("init")
  .description("write commented settings and a users file")
  .action(async () => (await import("./commands/init.js")).init(program.opts()));

program
  .command("serve")
  .description("run the services in the settings, or one of them")
  .addArgument(new Argument("[service]").choices(SERVICES))
  .action(async (service) => (await import("./commands/serve.js")).serve(service, program.opts()));

program
  .command("hash-password")
  .description("hash a password for the users file; prompts, or reads standard input")
  .action(async () => (await import("./commands/hash-password.js")).printPasswordHash(program.opts()));

const keys = program
  .command("keys")
  .description("manage the provider's signing keys, or a receiver's encryption keys")
  .addOption(new Option("--of <service>", "whose keys; the provider's, if the settings have one").choices(SERVICES));
const keyCommands = () => import("./commands/keys.js");
keys
  .command("list")
  .description("show each key's role and age")
  .action(async () => (await keyCommands()).list(keys.optsWithGlobals()));
keys
  .command("rotate")
  .description("make the next key current, and add a new next key")
  .action(async () => (await keyCommands()).rotate(keys.optsWithGlobals()));
keys
  .command("retire")
  .description("stop trusting a key")
  .argument("<kid>")
  // A key id may start with a hyphen.
  .allowUnknownOption()
  .action(async (id) => (await keyCommands()).retire(id, keys.optsWithGlobals()));
keys
  .command("reset")
  .description("replace all keys, after a leak; signs everyone out")
  .action(async () => (await keyCommands()).reset(keys.optsWithGlobals()));

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
  else if (error instanceof RelayError) {
    const message = error.cause === undefined ? error.message : `${error.message}\n${messageOf(error.cause)}`;
    if (program.opts().json) console.log(JSON.stringify({ code: error.code, message }));
    else console.error(`${message} [${error.code}]`);
    process.exitCode = error.code === "bad_request" ? EXIT_USAGE : EXIT_FAULT;
  } else throw error;
}
