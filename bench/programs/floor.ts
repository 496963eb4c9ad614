// Bare node:http. A PUT gets an empty reply, a GET of /watch stays open, and a POST's body goes to all of those.
import { createServer, type ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';

const port = Number(/--server\.port=(\d+)/.exec(process.argv.join(' '))?.[1]);
/** Whether the replies of one turn of the event loop leave together. */
const isBatching = process.argv.includes('--batch=true');
const watchers: ServerResponse[] = [];

createServer((request, response) => {
  if (request.method === 'POST') {
    void buffer(request).then((event) => {
      for (const watcher of watchers) watcher.write(event);
      response.end();
    });
  } else if (request.url === '/watch') {
    watchers.push(response);
    response.write('event: ready\n\n');
  } else if (isBatching) {
    setImmediate(() => response.end());
  } else {
    response.end();
  }
}).listen(port, '127.0.0.1');
