import { type KeyObject, verify } from 'node:crypto'
import jws from 'jws'
import { isRecord } from '../../core/options.js'
import { isEdwards, type SigningKey } from './keys.js'
import type { JwtAlgorithm, JwtPayload } from './options.js'
import { invalidToken } from './refusal.js'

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

const threeParts = /^[\w-]+\.[\w-]+\.[\w-]+$/

/**
 * A decoder skips spare bits, so one signature has many spellings, and each would take a place in the cache. Only the
 * one that an encoder writes is accepted. ECDSA has a second valid signature for each, and no more.
 */
const isSignedBy = (token: string, algorithm: JwtAlgorithm, key: KeyObject): boolean => {
  const lastDot = token.lastIndexOf('.')
  const encoded = token.slice(lastDot + 1)
  const signature = Buffer.from(encoded, 'base64url')
  if (signature.toString('base64url') !== encoded) return false
  // jws has no EdDSA. It does take a key object, though its types do not say so.
  if (isEdwards(algorithm)) return verify(null, Buffer.from(token.slice(0, lastDot)), key, signature)
  return jws.verify(token, algorithm, key as unknown as Buffer)
}

/** Returns the payload if `key` signed the token with `algorithm`. It checks no claim. */
export const verifySignature = (token: string, algorithm: JwtAlgorithm, { key }: SigningKey): JwtPayload => {
  let isGenuine: boolean
  try {
    isGenuine = threeParts.test(token) && isSignedBy(token, algorithm, key)
  } catch (cause) {
    throw badSignature(cause)
  }
  if (!isGenuine) throw badSignature()
  return peek(token, 'payload')
}
