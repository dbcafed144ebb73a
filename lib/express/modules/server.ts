/// <reference lib="esnext.disposable" preserve="true" />
import { once } from 'node:events'
import { createServer, type Server, type ServerResponse } from 'node:http'
import { type AddressInfo, Server as NetServer, type Socket } from 'node:net'
import type express from 'express'
import { messageOf, show } from '../../core/errors.js'
import { checkDefinition, checkKeys, checkSetUp, checkTypes, isRecord } from '../../core/options.js'
import expressPeer from '../../core/peers/express.cjs'
import { loadPeer } from '../../core/peers/load.js'
import { type Application, beforeStop, type ServableApplication } from '../../modules/application.js'
import { checkGrace } from '../../modules/services/grace.js'
import { whenClosed } from '../responses.js'
import { pipelineKey } from './module.js'

export interface ServeOptions {
  /** 0 takes any free port. */
  readonly port: number
  /** Default `127.0.0.1`. Use `0.0.0.0` or `::` to be reached from other machines. */
  readonly host?: string
  /** How long a stop waits for requests before it cuts them off. Default 10,000. */
  readonly graceMs?: number
  /** An Express application with your own settings. The pipeline is added at its end. Default: a new one. */
  readonly app?: express.Application
}

export interface Served extends AsyncDisposable {
  readonly url: string
  readonly server: Server
  /** The application's own `stop`, which now first lets the requests finish. */
  readonly stop: () => Promise<void>
}

const checkOptions = (options: ServeOptions): void => {
  checkKeys(options, ['port', 'host', 'graceMs', 'app'], 'serveApplication')
  checkTypes(options, { host: 'string', graceMs: 'number', app: 'function' }, 'serveApplication')
  const { port, host, graceMs = 0 } = options
  const isPort = Number.isInteger(port) && port >= 0 && port <= 65_535
  checkSetUp(isPort, 'serveApplication: port', 'a whole number from 0 to 65535', port)
  checkDefinition(host !== '', 'serveApplication: host is empty. To listen on every address, use "0.0.0.0" or "::".')
  checkGrace(graceMs, 'serveApplication: graceMs')
}

/** Returns the function that takes no more connections, waits for the open responses, and then ends the connections. */
const drainerOf = (server: Server, graceMs: number): (() => Promise<void>) => {
  const open = new Set<ServerResponse>()
  let draining = false
  const lastOnConnection = (res: ServerResponse): void => {
    if (!res.headersSent) res.setHeader('Connection', 'close')
  }
  server.prependListener('request', (req, res) => {
    if (draining) lastOnConnection(res)
    open.add(res)
    whenClosed(req, res, () => {
      open.delete(res)
      if (draining && open.size === 0) server.closeAllConnections()
    })
  })
  const sockets = new Set<Socket>()
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))

  return async () => {
    draining = true
    // The HTTP server's own close would also cut off a response that has ended but is still being sent.
    const closed = new Promise((resolve) => NetServer.prototype.close.call(server, resolve))
    open.forEach(lastOnConnection)
    if (open.size === 0) server.closeAllConnections()
    const timer = setTimeout(() => sockets.forEach((socket) => socket.destroy()), graceMs)
    await closed
    clearTimeout(timer)
    // This ends the timer with which the HTTP server watches its connections.
    server.close()
  }
}

const listen = async (application: ServableApplication, options: ServeOptions): Promise<Served> => {
  checkOptions(options)
  const { port, host = '127.0.0.1', graceMs = 10_000 } = options
  const app = options.app ?? loadPeer<typeof express>(expressPeer, 'serveApplication')().disable('x-powered-by')
  const server = createServer(app.use(await application.resolve(pipelineKey)))
  const drain = drainerOf(server, graceMs)
  const listening = new Promise<void>((resolve) => {
    application[beforeStop](() => listening.then(drain, () => undefined))
    resolve(once(server.listen(port, host), 'listening').then(() => undefined))
  })
  await listening
  const { address, family, port: bound } = server.address() as AddressInfo
  const url = `http://${family === 'IPv6' ? `[${address}]` : address}:${bound}`
  return Object.freeze({ url, server, stop: application.stop, [Symbol.asyncDispose]: application.stop })
}

/**
 * Serves the application's pipeline over HTTP. From then on, stopping the application first lets requests finish. If
 * it cannot listen, it stops the application and rejects.
 *
 * @example
 * const { url, stop } = await serveApplication(await startApplication(shop), { port: 3000 })
 * process.once('SIGTERM', stop)
 */
export const serveApplication = async (application: Application, options: ServeOptions): Promise<Served> => {
  checkDefinition(
    isRecord(application) && beforeStop in application,
    `serveApplication needs the awaited result of startApplication, but got ${show(application)}.`,
  )
  try {
    return await listen(application as ServableApplication, options)
  } catch (error) {
    await application.stop().catch((failure: unknown) => {
      throw new AggregateError([error, failure], `${messageOf(error)}\n${messageOf(failure)}`, { cause: error })
    })
    throw error
  }
}
