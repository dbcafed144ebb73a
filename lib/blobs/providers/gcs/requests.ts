// Requests go to the service's JSON API through the client's `GoogleAuth`, for its credentials and proxy, and not
// through the SDK's File. That rewrites `{{projectId}}` in names, finds a wrong checksum only once the old blob is
// replaced, changes the client's retry settings as it goes, and closes every connection of the process when one
// download is cancelled.
import type { Storage } from '@google-cloud/storage'
import { request as httpRequest } from 'node:http'
import { request as httpsRequest } from 'node:https'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { messageOf } from '../../../core/errors.js'
import { isNodeStream } from '../../sources.js'
import { retrying, transientStatuses } from '../cloud/retrying.js'
import { fieldOf } from '../cloud/service.js'
import { authOf, type HeaderValues, intercepted, isAnonymous, plainHeaders } from './client.js'

interface Request {
  readonly method?: string
  readonly uri: string
  readonly headers?: HeaderValues
  readonly body?: Buffer
}

export interface Answer<Body> {
  readonly statusCode: number
  readonly headers: HeaderValues
  readonly body: Body
}

/** The status with which an upload asks for more. */
export const resumeIncomplete = 308

/** Not the SDK's own error, which holds the request and so the access token. `code` is a status, or the network's. */
const refusal = (message: string, code: unknown): Error => Object.assign(new Error(message), { code })

type Exchange = (storage: Storage, request: Request, signal: AbortSignal) => Promise<Answer<Readable>>

const withCredentials: Exchange = async (storage, { uri, ...request }, signal) => {
  const raw = { responseType: 'stream', compress: false, retry: false, validateStatus: () => true }
  const { status, headers, data } = await authOf(storage).request({ ...request, ...raw, url: uri, signal })
  const body = data && isNodeStream(data) ? data : Readable.from((data ?? []) as AsyncIterable<Uint8Array>)
  return { statusCode: status, headers: plainHeaders(headers), body }
}

const anonymously: Exchange = (_storage, { uri, body, ...request }, signal) =>
  new Promise((resolve, reject) => {
    const start = uri.startsWith('https:') ? httpsRequest : httpRequest
    start(uri, { ...request, signal }, (response) =>
      resolve({ statusCode: response.statusCode ?? 0, headers: response.headers as HeaderValues, body: response }),
    )
      .on('error', reject)
      .end(body)
  })

const parsed = (json: string): unknown => {
  try {
    return JSON.parse(json)
  } catch {
    return undefined
  }
}

const exchange: Exchange = async (storage, { method = 'GET', uri, headers = {}, body }, signal) => {
  const request = { method, uri, body, headers: await intercepted(storage, method, uri, headers) }
  const answer = await isAnonymous(storage)
    .then((anonymous) => (anonymous ? anonymously : withCredentials)(storage, request, signal))
    .catch((error: unknown) => {
      // A status here is the token service's, and says nothing about the blob.
      const code = fieldOf(error, 'code')
      throw refusal(messageOf(error), typeof code === 'string' && /^E[A-Z_]+$/.test(code) ? code : undefined)
    })
  answer.body.on('error', () => {})
  const { statusCode } = answer
  if (statusCode < 300 || statusCode === resumeIncomplete) return answer
  const reason = fieldOf(parsed(await text(answer.body).catch(() => '')), 'error', 'message')
  throw refusal(typeof reason === 'string' ? reason : `the service answered ${statusCode}`, statusCode)
}

const transient = [...transientStatuses, 'ECONNRESET', 'EPIPE', 'ETIMEDOUT', 'EAI_AGAIN']

/** Repeats a request after a passing fault, as often as the client's `retryOptions` say. */
const persistently: Exchange = (storage, request, signal) => {
  const { autoRetry = true, maxRetries = 3, retryDelayMultiplier = 2, maxRetryDelay = 64 } = storage.retryOptions
  const policy = {
    retries: autoRetry ? maxRetries : 0,
    isTransient: (error: unknown) => transient.includes(fieldOf(error, 'code')),
    pauseMs: (retried: number) => 1000 * Math.min(retryDelayMultiplier ** retried + Math.random(), maxRetryDelay),
  }
  return retrying(() => exchange(storage, request, signal), policy, signal)
}

/** The body is `undefined` unless it is JSON. */
export const send = async (storage: Storage, request: Request, signal: AbortSignal): Promise<Answer<unknown>> => {
  const answer = await persistently(storage, request, signal)
  return { ...answer, body: parsed(await text(answer.body)) }
}

/** `close` ends the request, which destroying the body does not. */
export const open = async (
  storage: Storage,
  request: Request,
  signal: AbortSignal,
): Promise<Answer<Readable> & { readonly close: () => void }> => {
  const reading = new AbortController()
  const close = (): void => reading.abort()
  signal.addEventListener('abort', close)
  return { ...(await persistently(storage, request, reading.signal)), close }
}
