// Bare node:http. It reads each request to its end, and answers with 1 KB of JSON.
import { createServer } from 'node:http';

const port = Number(/--server\.port=(\d+)/.exec(process.argv.join(' '))?.[1]);
const INVOICE = JSON.stringify({ lines: 'x'.repeat(1012) });

createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  request.resume().on('end', () => response.setHeader('content-type', 'application/json').end(INVOICE));
}).listen(port, '127.0.0.1');
