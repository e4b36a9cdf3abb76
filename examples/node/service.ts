// A web service that answers GET /101 with that customer: npx tsx service.ts
import { createServer } from 'node:http';
import { createClient, SidetableError } from 'sidetable/client';

interface Customer {
  name: string;
  city: string;
}

const client = createClient({ servers: process.env.SIDETABLE_SERVER });
const customers = client.table<Customer>('customers', { columns: ['name', 'city'] });

async function answer(id: string): Promise<[status: number, body: object]> {
  try {
    // Requests that arrive together share one call to the server.
    const [customer] = await customers.get(id);
    return customer ? [200, customer] : [404, { error: 'no such customer' }];
  } catch (error) {
    if (!(error instanceof SidetableError)) throw error;
    return [error.reason === 'INVALID_KEY' ? 400 : 503, { error: error.message }];
  }
}

const port = Number(process.env.PORT ?? 8080);
createServer(async (request, response) => {
  const [status, body] = await answer(request.url?.slice(1) ?? '');
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}).listen(port, '127.0.0.1', () => console.error(`try http://127.0.0.1:${port}/101`));
