import { isError } from './kinds.js'

const statuses = {
  'invalid-definition': 500,
  'unknown-name': 500,
  'invalid-context': 500,
  'invalid-configuration': 500,
  'setting-not-set': 500,
  'resolver-failed': 500,
  'unreadable-value': 500,
  'module-failed': 500,
  'missing-peer': 500,
  'invalid-value': 400,
  'invalid-blob-name': 400,
  unauthenticated: 401,
  'invalid-token': 401,
  'permission-denied': 403,
  'feature-disabled': 403,
  'tenant-mismatch': 403,
  'tenant-inactive': 403,
  'tenant-required': 403,
  'invalid-link': 403,
  'invalid-invitation': 403,
  'tenant-not-found': 404,
  'blob-not-found': 404,
  'not-found': 404,
  'blob-exists': 409,
  'last-owner': 409,
  'stale-edit': 412,
  'blob-too-large': 413,
  'body-too-large': 413,
  'blob-type-refused': 415,
  'body-type-refused': 415,
  'range-not-satisfiable': 416,
  'quota-exceeded': 429,
  'store-unavailable': 503,
} as const

export type ErrorCode = keyof typeof statuses

/** What is wrong with one field of a value. `path` is dotted, and empty for the value itself. */
export interface FieldError {
  readonly path: string
  readonly message: string
}

interface ErrorDetails {
  readonly cause?: unknown
  /** Response headers that belong to the refusal, such as `Retry-After`. */
  readonly headers?: Readonly<Record<string, string>>
  readonly errors?: readonly FieldError[]
  /** The feature that stands in the way: a quota's, or the one that a refused permission needs. */
  readonly feature?: string
  /** With `quota-exceeded`, the quota's limit and its count. */
  readonly limit?: number
  readonly used?: number
  /** With `invalid-invitation`, why it cannot be accepted. */
  readonly reason?: 'unknown' | 'expired' | 'other-address' | 'withdrawn'
}

export interface TenantryError<Code extends ErrorCode = ErrorCode> extends Error, Omit<ErrorDetails, 'cause'> {
  readonly code: Code
  readonly status: number
}

const challenges: Partial<Record<ErrorCode, ErrorDetails>> = {
  unauthenticated: { headers: Object.freeze({ 'WWW-Authenticate': 'Bearer' }) },
  'invalid-token': { headers: Object.freeze({ 'WWW-Authenticate': 'Bearer error="invalid_token"' }) },
}

/** Makes an error. Its message names the thing, the cause and the remedy. */
export const tenantryError = <Code extends ErrorCode>(
  code: Code,
  message: string,
  { cause, ...details }: ErrorDetails = {},
): TenantryError<Code> =>
  Object.assign(
    new Error(message, cause === undefined ? undefined : { cause }),
    { name: 'TenantryError', code, status: statuses[code] },
    challenges[code],
    details,
  )

export const invalidValue = (message: string): TenantryError => tenantryError('invalid-value', message)

export const denied = (message: string): TenantryError => tenantryError('permission-denied', message)

/**
 * Narrows an error to Tenantry's own, and optionally to one code. It goes by name and not by class, so it also knows
 * the errors of another copy of the package.
 *
 * @example
 * if (isTenantryError(error, 'blob-exists')) res.sendStatus(409)
 */
export const isTenantryError = <Code extends ErrorCode = ErrorCode>(
  error: unknown,
  code?: Code,
): error is TenantryError<Code> =>
  isError(error) && error.name === 'TenantryError' && 'code' in error && (code === undefined || error.code === code)

/** The result of `run`, or `undefined` if it throws. It is for reading input whose fault needs no explanation. */
export const orUndefined = <A>(run: () => A): A | undefined => {
  try {
    return run()
  } catch {
    return undefined
  }
}

export const messageOf = (error: unknown): string => {
  // A refused connection to a host with several addresses is an AggregateError with no message of its own.
  if (isError(error) && error.message === '' && 'errors' in error && Array.isArray(error.errors))
    return error.errors.map(messageOf).join('; ')
  return isError(error) ? error.message : show(error)
}

/** Writes any value for a message: quoted, on one line and short. */
export const show = (value: unknown): string => {
  if (typeof value === 'string') return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value)
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  return Array.isArray(value) ? 'an array' : 'an object'
}
