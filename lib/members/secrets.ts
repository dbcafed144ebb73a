// The secrets of keys and invitations. Each says where its hash is stored, so finding it takes one read and no index.
import { createHash, randomBytes } from 'node:crypto'
import { orUndefined } from '../core/errors.js'
import { checkTenantId, isId, type TenantId } from '../core/ids.js'
import { checkKeys } from '../core/options.js'
import { fieldError } from '../tenants/fields.js'

/** Names one key or invitation. */
export interface Reference {
  readonly tenantId: TenantId
  readonly id: string
}

/** What a secret says of itself. It proves nothing until `hash` is found to be the stored one. */
export interface Presented extends Reference {
  readonly hash: string
}

const [randomLength, idLength, checksumLength] = [32, 12, 8]

/** No tenant's id makes a secret as long. */
const longestSecret = 4096

/** Hashes may be compared as plain text: the time that it takes tells nothing about a secret. */
export const hashOf = (text: string): string => createHash('sha256').update(text).digest('hex')

const checksumOf = (text: string): string => hashOf(text).slice(0, checksumLength)

export const newId = (): string => randomBytes(idLength).toString('hex')

export const newSecret = (prefix: string, { tenantId, id }: Reference): string => {
  const bytes = Buffer.concat([
    randomBytes(randomLength),
    Buffer.from(id, 'hex'),
    Buffer.from(JSON.stringify(tenantId)),
  ])
  const text = `${prefix}_${bytes.toString('base64url')}`
  return text + checksumOf(text)
}

/** `undefined` for anything that `newSecret` cannot have made. */
export const readSecret = (prefix: string, secret: unknown): Presented | undefined => {
  if (typeof secret !== 'string' || secret.length > longestSecret || !secret.startsWith(`${prefix}_`)) return undefined
  const text = secret.slice(0, -checksumLength)
  if (text + checksumOf(text) !== secret) return undefined
  const bytes = Buffer.from(text.slice(prefix.length + 1), 'base64url').subarray(randomLength)
  const tenantId = orUndefined((): unknown => JSON.parse(bytes.toString('utf8', idLength)))
  if (tenantId !== null && !isId(tenantId)) return undefined
  return { tenantId, id: bytes.toString('hex', 0, idLength), hash: hashOf(secret) }
}

/** No message shows the id, since a secret may have been passed for it by mistake. */
export const checkReference = (given: Reference, method: string): Reference => {
  if (typeof given === 'string') throw fieldError('id', `${method} takes { tenantId, id }, but got text.`)
  checkKeys(given, ['tenantId', 'id'], method, 'invalid-value')
  if (!isId(given.id)) throw fieldError('id', `${method} needs the id that create or list gave.`)
  return { tenantId: checkTenantId(given.tenantId), id: given.id }
}
