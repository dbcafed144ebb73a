import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { finished, type Readable } from 'node:stream'

// One listener for each socket, however many requests a client sends ahead on it.
const waiting = new WeakMap<Socket, Set<() => void>>()

/** Returns the function that removes the listener. */
const onSocketClose = (socket: Socket, listener: () => void): (() => void) => {
  const listeners = waiting.get(socket) ?? new Set()
  if (!waiting.has(socket)) {
    waiting.set(socket, listeners)
    socket.once('close', () => listeners.forEach((each) => each()))
  }
  listeners.add(listener)
  return () => listeners.delete(listener)
}

/** A response that waits behind another on its connection never hears that the connection has gone. */
export const whenClosed = ({ socket }: IncomingMessage, res: ServerResponse, listener: () => void): void => {
  res.once('close', listener)
  if (res.socket === null) res.once('close', onSocketClose(socket, listener))
}

/** Resolves when the response has been sent, or its client has left. */
const whenFinished = (req: IncomingMessage, res: ServerResponse): Promise<void> =>
  new Promise((resolve) => {
    // The response to a pipelined request has no socket until its turn, and Node never tells it that the client left.
    const isQueued = res.socket === null
    if (isQueued && req.socket.destroyed) return resolve()
    const stopWatching = isQueued ? onSocketClose(req.socket, resolve) : undefined
    finished(res, () => {
      stopWatching?.()
      resolve()
    })
  })

/**
 * Sends a body, and resolves if the client leaves. `begin` sets the headers, which wait for the first chunk. So unlike
 * `pipeline`, this leaves the response whole when the stream fails at once, and the failure can be answered.
 */
export const sendStream = async (
  req: IncomingMessage,
  res: ServerResponse,
  content: Readable,
  begin: () => void,
): Promise<void> => {
  let isClosed = false
  let resume = (): void => {}
  const closed = whenFinished(req, res).then(() => {
    isClosed = true
    content.destroy()
    resume()
  })
  // One listener for the whole body, since middleware that wraps the response may never remove one.
  res.on('drain', () => resume())
  try {
    for await (const chunk of content) {
      if (isClosed) return
      if (!res.headersSent) begin()
      // The first chunk shows that the stream works. Node would discard the rest, and never ask it to pause.
      if (req.method === 'HEAD') break
      if (!res.write(chunk)) await new Promise<void>((resolve) => (resume = resolve))
    }
    if (!res.headersSent) begin()
    res.end()
    await closed
  } catch (error) {
    if (isClosed) return
    // Only a broken connection tells the client that the body is not whole.
    if (res.headersSent) res.destroy()
    throw error
  }
}
