import type { FastifyInstance } from "fastify";
import type { ProviderSettings } from "../providers/settings.js";
import { openReceiver, type Receiver } from "../receivers/receiver.js";
import { receiverRoutes } from "../receivers/routes.js";
import type { ReceiverSettings } from "../receivers/settings.js";
import type { Clock } from "../runtime/clock.js";
import { RelayError, systemCodeOf } from "../runtime/errors.js";
import { createLog } from "../runtime/log.js";
import { prefixOf } from "../runtime/requests.js";
import { openRuntime, type Runtime } from "../runtime/runtime.js";
import { sendJson, sendRedirect } from "../views/page.js";
import { createApp } from "./http-app.js";
import type { ServiceName, Settings } from "./settings.js";

type Routes = (scope: FastifyInstance) => Promise<void>;

export interface ServiceOptions {
  log?: Runtime["log"];
  now?: Clock;
  /** What the receiver serves beside `/auth/`. */
  frontEnd?: (receiver: Receiver) => Routes;
}

export interface Services {
  readonly apps: Partial<Record<ServiceName, FastifyInstance>>;
  listen(): Promise<void>;
  /** Lets the requests under way finish. */
  close(): Promise<void>;
}

export async function buildServices(settings: Settings, options: ServiceOptions = {}): Promise<Services> {
  const runtime = await openRuntime(settings, options.log ?? createLog(settings.logLevel), options.now);
  const apps: Services["apps"] = {};
  const close = async (): Promise<void> => {
    await Promise.all(Object.values(apps).map((app) => app.close()));
    await runtime.close();
  };
  const closeAndThrow = async (error: unknown): Promise<never> => {
    await close();
    throw error;
  };
  const named = (service: ServiceName): Runtime => ({ ...runtime, log: runtime.log.child({ service }) });

  // The provider comes first, since it fills the key files that the receiver reads.
  if (settings.provider) apps.provider = await buildProvider(settings.provider, named("provider")).catch(closeAndThrow);
  if (settings.receiver)
    apps.receiver = await buildReceiver(settings.receiver, named("receiver"), options.frontEnd).catch(closeAndThrow);

  const listen = async (): Promise<void> => {
    for (const service of ["provider", "receiver"] as const) {
      const [app, section] = [apps[service], settings[service]];
      if (!app || !section) continue;
      const address = await app.listen(section.listen).catch((error: unknown) => {
        const { host, port } = section.listen;
        return closeAndThrow(
          new RelayError("listen_failed", `The ${service} cannot listen on ${host}:${port} (${systemCodeOf(error)}).`),
        );
      });
      named(service).log.info({ event: "listening", address, url: section.url }, `The ${service} is listening.`);
    }
  };
  return { apps, listen, close };
}

async function buildProvider(settings: ProviderSettings, runtime: Runtime): Promise<FastifyInstance> {
  // Imported here, so that a receiver starts without any of it.
  const [{ openProvider }, { providerRoutes }] = await Promise.all([
    import("../providers/provider.js"),
    import("../providers/routes.js"),
  ]);
  const app = await createApp(runtime, settings.tls);
  const provider = await openProvider(settings, runtime);
  app.addHook("onClose", () => provider.close());
  await mount(app, settings.url, [providerRoutes(provider), healthRoutes(() => runtime.revocations.requireFresh())]);
  return app;
}

async function buildReceiver(
  settings: ReceiverSettings,
  runtime: Runtime,
  frontEnd = homeRoute,
): Promise<FastifyInstance> {
  const app = await createApp(runtime, settings.tls);
  const receiver = await openReceiver(settings, runtime);
  app.addHook("onClose", () => receiver.close());
  await mount(app, settings.url[0], [
    receiverRoutes(receiver),
    frontEnd(receiver),
    healthRoutes(() => receiver.trust.requireReady()),
  ]);
  return app;
}

/** With the address's path and without it, since some proxies strip the path and some do not. */
async function mount(app: FastifyInstance, url: string, plugins: Routes[]): Promise<void> {
  for (const prefix of new Set(["", prefixOf(url)]))
    for (const plugin of plugins) await app.register(plugin, { prefix });
}

function healthRoutes(requireReady: () => void): Routes {
  return async (scope) => {
    scope.get("/healthz", (_request, reply) => sendJson(reply, { status: "ok" }));
    scope.get("/readyz", (_request, reply) => {
      requireReady();
      return sendJson(reply, { status: "ready" });
    });
  };
}

/** Until a front-end stands in front, a sign-in ends at the page that shows its result. */
function homeRoute({ site, settings }: Receiver): Routes {
  return async (scope) => {
    scope.get("/", (_request, reply) =>
      sendRedirect(reply, `${site.prefix}/auth/${settings.debug ? "debug" : "identity"}`),
    );
  };
}
