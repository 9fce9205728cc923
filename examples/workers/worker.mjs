// A CARTopt worker for Node 18 or later, with no packages:  node worker.mjs [STUDY [SERVER]]
import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";

const { CARTOPT_STUDY, CARTOPT_SERVER = "http://127.0.0.1:8000", CARTOPT_TOKEN } = process.env;
const [study = CARTOPT_STUDY, server = CARTOPT_SERVER] = process.argv.slice(2);
const worker = `${hostname()}:${process.pid}`;

// Put your simulation here. A value of Infinity or NaN is a failed run.
// A study that has `minimize` or `maximize` needs only the outputs.
async function simulate([x, y]) {
  const [along, across] = [Math.abs(1 - x), Math.abs(y - x * x)];
  return { value: along + 10 * across, outputs: { along, across } };
}

function fail(message) {
  console.error(message);
  process.exit(1);
}

// Posts until the server answers. Asks and tells are safe to repeat.
async function post(action, fields) {
  const url = new URL(`${server.replace(/\/$/, "")}/v1/studies/${study}/${action}`);
  const headers = CARTOPT_TOKEN ? { Authorization: `Bearer ${CARTOPT_TOKEN}` } : {};
  const body = JSON.stringify({ worker, ...fields });
  for (;;) {
    try {
      const response = await fetch(url, { method: "POST", headers, body });
      if (response.ok) return await response.json();
      if (response.status < 500) fail(`${response.status} ${await response.text()}`);
    } catch (error) {
      console.error(error.cause?.message ?? error.message);
    }
    console.error(`No answer from ${server}; trying again.`);
    await sleep(2000);
  }
}

if (!study) fail("Name the study: node worker.mjs STUDY");
for (;;) {
  const { status, points } = await post("ask", { count: 1, wait: 30, request_id: randomUUID() });
  if (status === "finished") break;
  // There is no point while the rest of the batch is with other workers.
  for (const { id, x } of points) {
    const result = await simulate(x).catch((error) => ({ error: String(error) }));
    await post("tell", { id, ...result });
  }
}
console.log(`Study ${study} has finished.`);
