import type { Logger } from "pino";
import { repeat, SECOND } from "./clock.js";
import { messageOf } from "./errors.js";
import { logFailure } from "./log.js";

/** The last good value of something that others change. */
export interface Reloading<T> {
  readonly value: T;
  /** Why the latest load failed, while it does. */
  readonly fault: string | undefined;
  stop(): void;
}

/** Loads every two seconds. A fault is logged when it starts and when it ends, and the last good value stays. */
export function keepReloading<T>(what: string, first: T, load: (last: T) => Promise<T>, log: Logger): Reloading<T> {
  const reload = async (): Promise<void> => {
    state.value = await load(state.value);
    if (state.fault !== undefined) log.info({ event: "reload_recovered", what }, `The ${what} can be read again.`);
    state.fault = undefined;
  };
  const report = (error: unknown): void => {
    if (state.fault !== messageOf(error)) logFailure(log, "reload_failed", error, { what });
    state.fault = messageOf(error);
  };
  const state: { value: T; fault: string | undefined; stop(): void } = {
    value: first,
    fault: undefined,
    stop: repeat(2 * SECOND, reload, report),
  };
  return state;
}
