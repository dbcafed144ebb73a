import { type IncomingMessage, type ServerResponse, STATUS_CODES } from 'node:http'
import type { Request } from 'express'
import { type FieldError, isTenantryError } from '../../core/errors.js'
import { checkKeys, checkTypes, isRecord } from '../../core/options.js'
import { findContext } from '../context/context-of.js'
import { asError, statusOf } from '../middleware.js'
import { asOwnFailure } from './remote-failure.js'
import { type ErrorListener, report } from './reporting.js'
import { correlationHeader, correlationIdIn } from '../context/headers.js'

export interface ProblemDetailsOptions {
  /** Hears of every 5xx, and of any error that comes after the response has begun. Default: standard error. */
  readonly onError?: ErrorListener
  /** Sends the message of a 5xx to the caller. For development only. Default false. */
  readonly exposeErrors?: boolean
}

export type ErrorMiddleware = (
  error: unknown,
  req: IncomingMessage,
  res: ServerResponse,
  next: (error?: unknown) => void,
) => void

type Fields = Readonly<Record<string, unknown>>

/** Headers about the answer that the handler had meant to give. */
const stale = /^(content-(?!security-policy)|(etag|last-modified|expires|location|transfer-encoding|trailer)$)/

/** Another library's error may carry all the headers of a reply that it got, cookies included. */
const aboutRefusal = /^(www-authenticate|retry-after|allow|content-range)$/i

/** Only the path and the message are sent, since a validator's entry may also hold the value that it refused. */
const fieldErrorsIn = (errors: readonly unknown[]): FieldError[] =>
  errors
    .filter(isRecord)
    .flatMap(({ path = '', message }) =>
      typeof message === 'string' ? { path: [path].flat().map(String).join('.'), message } : [],
    )

const problemOf = (fields: Fields, exposeErrors: boolean): Fields & { status: number } => {
  const status = statusOf(fields) ?? 500
  const title = STATUS_CODES[status] ?? (status < 500 ? 'Client Error' : 'Server Error')
  const own = isTenantryError(fields)
  const open = status < 500 && fields.expose !== false
  const shown = open || exposeErrors
  return {
    type: 'about:blank',
    title,
    status,
    code: (own || open) && typeof fields.code === 'string' ? fields.code : title.toLowerCase().replace(/\W+/g, '-'),
    ...(shown && typeof fields.message === 'string' && fields.message !== '' && { detail: fields.message }),
    ...(shown && Array.isArray(fields.errors) && { errors: fieldErrorsIn(fields.errors) }),
    ...(shown && own && { feature: fields.feature, limit: fields.limit, used: fields.used, reason: fields.reason }),
  }
}

const replaceHeaders = (res: ServerResponse, fields: Fields): void => {
  for (const name of res.getHeaderNames()) if (stale.test(name)) res.removeHeader(name)
  for (const [name, value] of Object.entries(isRecord(fields.headers) ? fields.headers : {})) {
    const text = String(value)
    if ((isTenantryError(fields) || aboutRefusal.test(name)) && /^[ -~]*$/.test(text)) res.setHeader(name, text)
  }
}

/** The id of the context, or the one that a failed `requestContext` had already echoed, or else a first one. */
const correlationIdOf = (req: IncomingMessage, res: ServerResponse): string =>
  findContext(req)?.correlationId ?? res.getHeader(correlationHeader)?.toString() ?? correlationIdIn(req.headers)

/**
 * Answers errors as RFC 9457 problems, with `code` and `correlationId`. Add it after the routes.
 *
 * @example
 * app.use(problemDetails({ onError: (error, req) => logger.error({ error, url: req.originalUrl }) }))
 */
export const problemDetails = (options: ProblemDetailsOptions = {}): ErrorMiddleware => {
  checkKeys(options, ['onError', 'exposeErrors'], 'problemDetails')
  checkTypes(options, { onError: 'function', exposeErrors: 'boolean' }, 'problemDetails')
  const { onError, exposeErrors = false } = options

  // Express knows an error handler by its four parameters.
  return (given, req, res, _next) => {
    const thrown = asOwnFailure(given)
    if (res.headersSent) {
      report(onError, asError(thrown), req as Request)
      // Only a broken connection tells the client that the body is not whole.
      if (!res.writableEnded) res.destroy()
      return
    }
    const fields = isRecord(thrown) ? thrown : {}
    const problem = { ...problemOf(fields, exposeErrors), correlationId: correlationIdOf(req, res) }
    const body = JSON.stringify(problem)
    replaceHeaders(res, fields)
    res.statusCode = problem.status
    res.statusMessage = STATUS_CODES[problem.status] ?? ''
    res.setHeader(correlationHeader, problem.correlationId)
    res.setHeader('Content-Type', 'application/problem+json; charset=utf-8')
    res.setHeader('Content-Length', Buffer.byteLength(body))
    res.setHeader('Cache-Control', 'no-store')
    res.setHeader('X-Content-Type-Options', 'nosniff')
    if (problem.status >= 500) report(onError, asError(thrown), req as Request)
    res.end(body)
  }
}
