// The floor for TCP checks: it opens and closes 2,000 connections a second to the hosts, and does nothing else.
import { connect } from 'node:net';

const [port, ...hosts] = process.argv.slice(2);
const [TICK_MS, IN_A_TICK, MAX_RUN_MS] = [100, 200, 10 * 60_000];

setInterval(() => {
  for (let index = 0; index < IN_A_TICK; index++) {
    const socket = connect(Number(port), hosts[index % hosts.length], () => socket.destroy());
  }
}, TICK_MS);
setTimeout(() => process.exit(), MAX_RUN_MS);
