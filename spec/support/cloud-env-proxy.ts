import { request as forward } from 'node:http'
import { buffer } from 'node:stream/consumers'
import { serve } from './cloud-env.js'

/**
 * Stands between an SDK and one of the test servers, as a bad network would. `proxy.fault` is asked about each request,
 * `{ method, url, size }`, and may answer with:
 *
 * - `{ status, headers, body }`, which is sent in the server's place
 * - `'no-answer'`, `'reset'`, `'corrupt-request'` or `'lose-answer'`
 * - `'cut-answer'` or `'stall-answer'`, which pass on the first bytes alone
 */
export const startFaultyProxy = async (origin) => {
  const proxy = { fault: () => undefined, requests: [], underWay: 0 }
  const server = await serve(async (incoming, outgoing) => {
    const { method, url } = incoming
    const { expect, ...headers } = incoming.headers
    const body = await buffer(incoming).catch(() => undefined)
    if (body === undefined) return
    proxy.underWay++
    outgoing.on('close', () => proxy.underWay--)
    proxy.requests.push({ method, url, headers, size: body.length })
    const fault = proxy.fault(proxy.requests.at(-1))
    if (fault === 'no-answer') return
    if (fault === 'reset') return outgoing.socket.resetAndDestroy()
    if (fault?.status) return outgoing.writeHead(fault.status, fault.headers).end(fault.body)
    if (fault === 'corrupt-request') body[body.length >> 1] ^= 1
    const { port } = new URL(origin)
    forward({ host: '127.0.0.1', port, method, path: url, headers, agent: false }, async (answer) => {
      const content = await buffer(answer)
      if (fault === 'lose-answer') return outgoing.socket.resetAndDestroy()
      outgoing.writeHead(answer.statusCode, answer.headers)
      if (fault === 'cut-answer') outgoing.write(content.subarray(0, 1000), () => outgoing.socket.end())
      else if (fault === 'stall-answer') outgoing.write(content.subarray(0, 1000))
      else outgoing.end(content)
    })
      .on('error', () => outgoing.destroy())
      .end(body)
  })
  return Object.assign(proxy, server)
}
