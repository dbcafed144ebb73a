import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Readable } from 'node:stream'
import { parseType } from '../../blobs/content-types.js'
import type { BlobInfo } from '../../blobs/handle.js'
import { checkPresentation, dispositionOf, type Presentation } from '../../blobs/presentation.js'
import type { BlobHandle } from '../../blobs/store.js'
import { isTenantryError, tenantryError } from '../../core/errors.js'
import { checkArgument, checkKeys } from '../../core/options.js'
import { sendStream } from '../responses.js'
import { type Answer, answerFor, isConditional } from './conditions.js'

export interface SendBlobOptions extends Presentation {
  /** Default `private, no-cache`, so that no shared cache gives one tenant's blob to another. */
  readonly cacheControl?: string
}

/** Types that a browser only shows or plays. All else, known or not, counts as something that it could run. */
const passive = /^(image\/(png|apng|jpeg|gif|webp|avif|bmp)|(audio|video)\/[a-z\d.-]+|text\/plain)$/

interface Reply extends Answer {
  readonly blob: BlobInfo
  readonly content?: Readable
}

/** Conditions are judged on one version, and the content must be of the same. */
const replyFor = async (req: IncomingMessage, handle: BlobHandle, name: string): Promise<Reply> => {
  if (req.method !== 'HEAD' && !isConditional(req)) {
    const blob = await handle.open(name)
    return { status: 200, blob, content: blob.content }
  }
  for (let attempt = 0; attempt < 5; attempt++) {
    const blob = await handle.stat(name)
    const answer = answerFor(req, blob)
    if (answer.status === 304 || req.method === 'HEAD') return { ...answer, blob }
    const opened = await handle.open(name, { range: answer.range }).catch((error: unknown) => {
      if (!isTenantryError(error, 'range-not-satisfiable')) throw error
    })
    if (opened?.etag === blob.etag) return { ...answer, blob, content: opened.content }
    opened?.content.destroy()
  }
  throw tenantryError('store-unavailable', 'The blob was replaced during each try to send it. Try again.')
}

/**
 * The ETag, the length and a range all speak of the stored bytes, so middleware such as `compression()` must not encode
 * them. It wraps `res.write`, and obeys `no-transform`.
 */
const cacheControlFor = (res: ServerResponse, { cacheControl = 'private, no-cache' }: SendBlobOptions): string =>
  Object.hasOwn(res, 'write') && !/(^|,) *no-transform *(,|$)/.test(cacheControl)
    ? `${cacheControl}, no-transform`
    : cacheControl

const writeHeaders = (res: ServerResponse, { status, blob, range }: Reply, options: SendBlobOptions): void => {
  res.statusCode = status
  res.setHeader('ETag', `"${blob.etag}"`)
  res.setHeader('Last-Modified', blob.lastModified.toUTCString())
  res.setHeader('Cache-Control', cacheControlFor(res, options))
  res.setHeader('X-Content-Type-Options', 'nosniff')
  if (status === 304) return

  // Something other than the store may have put the blob there, with any text as its type.
  const { type, parameters } = parseType(blob.contentType) ?? { type: 'application/octet-stream', parameters: '' }
  const isPassive = passive.test(type)
  const { disposition = isPassive ? 'inline' : 'attachment', filename } = options
  res.setHeader('Content-Type', type + parameters)
  res.setHeader('Content-Disposition', dispositionOf(blob.name, { disposition, filename }))
  // Even when shown inline, a page runs no script and has no origin. Browsers' PDF viewers do not work in a sandbox.
  if (!isPassive && type !== 'application/pdf') res.appendHeader('Content-Security-Policy', 'sandbox')
  res.setHeader('Accept-Ranges', 'bytes')
  res.setHeader('Content-Length', range === undefined ? blob.size : range.end + 1 - range.start)
  if (range !== undefined) res.setHeader('Content-Range', `bytes ${range.start}-${range.end}/${blob.size}`)
}

/**
 * Answers with a blob, and handles ETags, conditional requests, ranges and HEAD. Whatever a browser could run goes as an
 * attachment, unless `disposition` says otherwise. It rejects with `blob-not-found` and the like, and resolves if the
 * client leaves.
 *
 * @example
 * app.get('/pictures/:name', (req, res, next) =>
 *   sendBlob(req, res, blobs.container(contextOf(req), 'pictures'), req.params.name).catch(next))
 */
export const sendBlob = async (
  req: IncomingMessage,
  res: ServerResponse,
  handle: BlobHandle,
  name: string,
  options: SendBlobOptions = {},
): Promise<void> => {
  checkKeys(options, ['disposition', 'filename', 'cacheControl'], 'sendBlob', 'invalid-value')
  checkPresentation(options)
  const { cacheControl } = options
  const fits = cacheControl === undefined || (typeof cacheControl === 'string' && /^[ -~]+$/.test(cacheControl))
  checkArgument(fits, 'cacheControl', 'the value of a header', cacheControl)

  const reply = await replyFor(req, handle, name)
  const begin = (): void => writeHeaders(res, reply, options)
  if (reply.content !== undefined) return sendStream(req, res, reply.content, begin)
  begin()
  res.end()
}
