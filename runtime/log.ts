import type { FastifyRequest } from "fastify";
import { type DestinationStream, type Logger, pino } from "pino";
import { messageOf, RelayError } from "./errors.js";

export const LOG_LEVELS = ["info", "warn", "error", "silent"] as const;

export function createLog(level: (typeof LOG_LEVELS)[number], destination?: DestinationStream): Logger {
  const formatters = { level: (label: string) => ({ level: label }) };
  return pino({ level, timestamp: pino.stdTimeFunctions.isoTime, formatters }, destination);
}

/** What an audit line says of its request. The route, never the address asked for: a query may hold a search. */
export function requestFacts(request: FastifyRequest): object {
  return { requestId: request.id, address: request.ip, route: request.routeOptions.url };
}

export function logFailure(log: Logger, event: string, error: unknown, facts: object = {}): void {
  if (!(error instanceof RelayError)) {
    const stack = error instanceof Error ? error.stack : undefined;
    log.error({ event, code: "internal_error", ...facts, stack }, messageOf(error));
    return;
  }
  const cause = error.cause === undefined ? undefined : messageOf(error.cause).slice(0, 2000);
  log[error.status >= 500 ? "error" : "warn"](
    { event, code: error.code, ...facts, ...error.facts, cause },
    error.message,
  );
}
