import { verify } from 'node:crypto'
import jwt from 'jsonwebtoken'
import { tenantryError, type TenantryError } from '../../core/errors.js'
import { isRecord } from '../../core/options.js'
import { isEdwards, type SigningKey } from './keys.js'
import type { JwtAlgorithm, JwtPayload } from './options.js'

/** The caller reads the message, so `reason` holds neither the token nor what the server expected of it. */
export const invalidToken = (reason: string, cause?: unknown): TenantryError =>
  tenantryError('invalid-token', `The bearer token ${reason}. Get a new token.`, { cause })

/** Reads a token's header or payload, of which nothing can be trusted yet. */
export const peek = (token: string, part: 'header' | 'payload'): JwtPayload => {
  const encoded = token.split('.', 2)[part === 'header' ? 0 : 1] ?? ''
  try {
    const fields: unknown = JSON.parse(Buffer.from(encoded, 'base64url').toString())
    if (isRecord(fields)) return fields
  } catch (cause) {
    throw invalidToken('is not a JWT', cause)
  }
  throw invalidToken('is not a JWT')
}

const badSignature = (cause?: unknown): Error =>
  invalidToken('is malformed, or its signature or algorithm is not accepted', cause)

/**
 * Returns the payload if `key` signed the token with `algorithm`. It checks no claim.
 *
 * A decoder skips stray characters and spare bits, so one signature has many spellings, and each would take a place in
 * the cache. Only the one that an encoder writes is accepted. ECDSA has a second valid signature for each, and no more.
 */
export const verifySignature = (token: string, algorithm: JwtAlgorithm, { key }: SigningKey): unknown => {
  const lastDot = token.lastIndexOf('.')
  const encoded = token.slice(lastDot + 1)
  const signature = Buffer.from(encoded, 'base64url')
  if (signature.toString('base64url') !== encoded) throw badSignature()

  // jsonwebtoken has no EdDSA.
  if (isEdwards(algorithm)) {
    const signed = token.slice(0, lastDot)
    if (!/^[\w-]+\.[\w-]+$/.test(signed) || !verify(null, Buffer.from(signed), key, signature)) throw badSignature()
    return peek(token, 'payload')
  }
  try {
    return jwt.verify(token, key, { algorithms: [algorithm], ignoreExpiration: true, ignoreNotBefore: true })
  } catch (cause) {
    throw badSignature(cause)
  }
}
