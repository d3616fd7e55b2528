// An HTTP service whose node:cluster workers all write to one sharded store.
//
//   node examples/cluster-service.js [folder] [port]
//
//   curl -X PUT -d '{"name":"Ada"}' http://127.0.0.1:8080/items/ada
//   curl http://127.0.0.1:8080/items/ada
//   curl -X POST http://127.0.0.1:8080/counters/visits
//
// A worker may be killed at any moment. The others go on, and no answered write is lost.
import cluster from 'node:cluster'
import { createServer } from 'node:http'
import { open } from 'pmkv'

const WORKERS = 3
const MAX_BODY_BYTES = 1024 * 1024
const [folder = './service', port = '8080'] = process.argv.slice(2)

class HttpError extends Error {
  constructor(status, message) {
    super(message)
    this.status = status
  }
}

async function readJson(request) {
  const chunks = []
  let sizeBytes = 0
  for await (const chunk of request) {
    sizeBytes += chunk.length
    if (sizeBytes <= MAX_BODY_BYTES) chunks.push(chunk)
  }
  if (sizeBytes > MAX_BODY_BYTES) throw new HttpError(413, 'The body is too large')
  return JSON.parse(Buffer.concat(chunks))
}

async function route(db, request) {
  const [, kind, name] = /^\/(items|counters)\/([^/?]+)/.exec(request.url) ?? []
  const key = name && [kind, decodeURIComponent(name)]
  switch (`${request.method} ${kind}`) {
    case 'GET items': {
      const item = db.get(key)
      if (item === undefined) throw new HttpError(404, 'No such item')
      return item
    }
    case 'PUT items':
      return db.put(key, await readJson(request))
    case 'DELETE items':
      return db.delete(key)
    case 'GET counters':
      return db.get(key) ?? 0
    case 'POST counters':
      return db.update(key, (count = 0) => count + 1)
    default:
      throw new HttpError(404, 'No such route')
  }
}

function statusOf(error) {
  if (error instanceof SyntaxError || error instanceof URIError) return 400
  if (/^PMKV_(INVALID|TOO_LARGE)/.test(error.code)) return 400
  return error.status ?? 500
}

function serve() {
  const db = open(folder, { shards: 4 })
  const server = createServer(async (request, response) => {
    try {
      const result = await route(db, request)
      response.writeHead(result === undefined ? 204 : 200, { 'content-type': 'application/json' })
      response.end(JSON.stringify(result))
    } catch (error) {
      response.writeHead(statusOf(error)).end(error.message)
    }
  }).listen(Number(port), '127.0.0.1')

  // Ctrl-C reaches every process of the group, and the primary then disconnects this one.
  process.on('SIGINT', () => {})
  cluster.worker.once('disconnect', () => server.close(() => db.close()))
}

function supervise() {
  cluster.on('listening', (worker, address) => {
    console.log(`worker ${worker.process.pid} listening on http://127.0.0.1:${address.port}`)
    // Only a worker that has started is replaced, so that a bad folder or port cannot loop.
    worker.once('exit', () => worker.exitedAfterDisconnect || cluster.fork())
  })
  for (let count = 0; count < WORKERS; count++) cluster.fork()
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => cluster.disconnect())
}

if (cluster.isPrimary) supervise()
else serve()
