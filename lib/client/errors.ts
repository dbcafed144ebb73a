import { type FieldError, orUndefined } from '../core/errors.js'
import { isError } from '../core/kinds.js'

/** A call to another service that failed: it was refused, got no answer, or got one that cannot be used. */
export interface RemoteError extends Error {
  readonly name: 'RemoteError'
  /** The status of the answer, or 0 when none came. */
  readonly status: number
  /** The service's own code, or `http-error`, `network-error`, `timeout` or `invalid-response`. */
  readonly code: string
  /** The id under which the other service logged the call. */
  readonly correlationId: string | undefined
  readonly errors: readonly FieldError[]
  /** The headers of the answer. Under `headers`, error handlers would send them on to this service's own caller. */
  readonly responseHeaders: Headers | undefined
}

interface RemoteDetails {
  readonly response?: Response | undefined
  readonly correlationId?: string | undefined
  readonly errors?: readonly FieldError[]
  readonly cause?: unknown
}

export const remoteError = (
  code: string,
  message: string,
  { response, correlationId, errors = [], cause }: RemoteDetails = {},
): RemoteError =>
  Object.assign(new Error(message, cause === undefined ? undefined : { cause }), {
    name: 'RemoteError' as const,
    status: response?.status ?? 0,
    code,
    correlationId: response?.headers.get('x-correlation-id') ?? correlationId,
    errors,
    responseHeaders: response?.headers,
    // By the convention of http-errors, this keeps the other service's words from this service's own caller.
    expose: false,
  })

/**
 * Narrows an error to the failure of a call to another service, and optionally to one code.
 *
 * @example
 * if (isRemoteError(error, 'not-found')) return undefined
 */
export const isRemoteError = (error: unknown, code?: string): error is RemoteError =>
  isError(error) && error.name === 'RemoteError' && (code === undefined || (error as RemoteError).code === code)

const textOf = (value: unknown): string | undefined => (typeof value === 'string' && value !== '' ? value : undefined)

const isFieldError = (item: Partial<FieldError> | null): boolean =>
  typeof item?.path === 'string' && typeof item.message === 'string'

/** The error for an answer outside 2xx, whose body may be a problem, a proxy's HTML or nothing. `what` names the call. */
export const refusalOf = async (what: string, response: Response, sentId?: string): Promise<RemoteError> => {
  const text = await response.text().catch(() => '')
  const problem = Object(orUndefined(() => JSON.parse(text))) as Record<string, unknown>
  const reason = [problem.detail, problem.title, problem.error, response.statusText].find(textOf) ?? 'no reason given'
  return remoteError(textOf(problem.code) ?? 'http-error', `${what} failed with ${response.status}: ${reason}`, {
    response,
    correlationId: textOf(problem.correlationId) ?? sentId,
    errors: Array.isArray(problem.errors) ? (problem.errors.filter(isFieldError) as FieldError[]) : [],
  })
}
