import { createHash } from 'node:crypto'
import { show, tenantryError } from '../core/errors.js'
import { compareIds, type TenantId } from '../core/ids.js'
import { isRecord } from '../core/options.js'
import type { Holder, StoredValues } from './adapter.js'

/** A holder's values by name, parsed. A map is never changed, so its identity can key what is derived from it. */
export type Values = ReadonlyMap<string, unknown>

/** Stands for stored text that is not JSON, so that it fails its own name and not the whole holder. */
const unreadable = Symbol('unreadable')

const noValues: Values = new Map()

const parse = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    return unreadable
  }
}

export const parseValues = (stored: StoredValues): Values => {
  if (stored.size === 0) return noValues
  const values = new Map<string, unknown>()
  for (const [name, text] of stored) values.set(name, parse(text))
  return values
}

/** The value of that name, or `undefined` for none. It is shared, and not to be changed or handed out. */
export const valueIn = (values: Values, name: string): unknown => {
  const value = values.get(name)
  if (value !== unreadable) return value
  throw tenantryError('unreadable-value', `The stored value of ${show(name)} is not JSON. Set it again, or clear it.`)
}

export const isHolder = (value: unknown): value is Holder =>
  isRecord(value) &&
  [value.area, value.provider, value.key].every((part) => typeof part === 'string') &&
  (value.tenantId === null || typeof value.tenantId === 'string')

/** A text that no other holder has. */
export const holderKey = ({ area, tenantId, provider, key }: Holder): string =>
  JSON.stringify([area, tenantId, provider, key])

/** A user's roles in a tenant are one map, with a name for each role. */
export const membershipHolder = (tenantId: TenantId, userId: string): Holder => ({
  area: 'roles',
  tenantId,
  provider: 'U',
  key: userId,
})

/** The record of a tenant belongs to the host. Once the tenant is removed, it holds the name `retired` alone. */
export const tenantRecordHolder = (id: string): Holder => ({ area: 'tenants', tenantId: null, provider: 'T', key: id })

export const tenantRemoved = (id: string): Error =>
  tenantryError('tenant-not-found', `The tenant ${show(id)} was removed, so nothing is stored for it.`)

/** The version of any state, for `ifMatch`. It has the form of an `ETag`. */
export const versionOf = (state: unknown): string =>
  `"${createHash('sha256').update(JSON.stringify(state)).digest('base64url').slice(0, 22)}"`

/** Only names that the caller is shown count, or the version would give away the others' values to a guess. */
export const versionOfValues = (values: Values, isShown: (name: string) => boolean = () => true): string =>
  versionOf([...values].filter(([name]) => isShown(name)).sort(([left], [right]) => compareIds(left, right)))
