// Servers never see a #fragment, so the full return address waits in this tab while it is away signing in.
const KEY = "claims-relay";
const QUICK_RETURN_MS = 5000;
const MAX_QUICK_RETURNS = 5;
const travel = JSON.parse(document.querySelector("[data-travel]").dataset.travel);

function leave(memory) {
  // A tab that is sent here again and again, each time just after signing in, is in a loop.
  const quickReturns = Date.now() - memory.arrivedAt < QUICK_RETURN_MS ? memory.quickReturns + 1 : 0;
  const asked = travel.target.includes("#") ? travel.target : travel.target + location.hash;
  const target = (travel.retry && memory.target) || asked;
  if (quickReturns >= MAX_QUICK_RETURNS) return [travel.loop, { target }];
  return [travel.to, { attempt: travel.attempt, target, quickReturns }];
}

function arrive(memory) {
  const isOurs = memory.attempt === travel.attempt && new URL(memory.target, location.href).origin === location.origin;
  return [isOurs ? memory.target : travel.to, { arrivedAt: Date.now(), quickReturns: memory.quickReturns ?? 0 }];
}

let destination = travel.to;
try {
  const step = { leave, arrive, "sign-out": () => [travel.to, {}], pass: (memory) => [travel.to, memory] }[travel.step];
  const [next, memory] = step(JSON.parse(sessionStorage.getItem(KEY) ?? "{}"));
  sessionStorage.setItem(KEY, JSON.stringify(memory));
  destination = next;
} catch {
  // Without storage, the address that the server kept has to do.
}
location.replace(destination);
