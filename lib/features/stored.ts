// How a tenant's or an edition's feature values are stored.
import { allowsProvider } from '../core/catalog.js'
import { decodeOrThrow } from '../core/codecs.js'
import { show, tenantryError } from '../core/errors.js'
import { frozenCopy } from '../core/frozen.js'
import type { Json } from '../core/json.js'
import { isRecord } from '../core/options.js'
import { storableText } from '../core/values.js'
import type { Holder } from '../store/adapter.js'
import { createDecodedValues } from '../store/cache/decoded.js'
import { valueIn, type Values } from '../store/values.js'
import type { Edit } from '../store/writer.js'
import { checkDate } from '../tenants/tenant.js'
import type { FeatureDefinition, FeatureScope } from './definitions.js'
import { timedPrefix } from './timed-prefix.js'

const timedName = (name: string): string => timedPrefix + name

/** A stored name and value as JSON for people, with no need of the feature's definition. */
export const storedFeatureIn = (name: string, stored: unknown): { name: string; value: unknown; until?: string } =>
  name.startsWith(timedPrefix) && isRecord(stored) && typeof stored.until === 'string'
    ? { name: name.slice(timedPrefix.length), value: stored.value, until: stored.until }
    : { name, value: stored }

const scopeOf = (provider: string): FeatureScope => (provider === 'E' ? 'edition' : 'tenant')

/** Whether a resolver would ever read this feature from the provider's holders. */
export const mayHold = (provider: string, feature: FeatureDefinition): boolean =>
  feature.scopes.includes(scopeOf(provider)) && allowsProvider(feature, provider)

export const checkMayHold = (
  provider: string,
  feature: FeatureDefinition,
  code: 'invalid-value' | 'invalid-definition',
): void => {
  if (mayHold(provider, feature)) return
  const scope = scopeOf(provider)
  const remedy = `Add "${scope}" to its scopes, and "${provider}" to its providers if it lists any.`
  throw tenantryError(code, `The feature ${show(feature.name)} cannot be set by ${scope}. ${remedy}`)
}

/** The edits that replace a holder's value with a typed one, or an error when the holder may not have one. */
export const featureEdits = (holder: Holder, feature: FeatureDefinition, typed: unknown, until?: Date): Edit[] => {
  const { name, codec } = feature
  checkMayHold(holder.provider, feature, 'invalid-value')
  const failure = { what: `The value of the feature ${show(name)}`, code: 'invalid-value', secret: false } as const
  const value = JSON.parse(storableText(codec, typed, failure)) as Json
  const timed = until === undefined ? undefined : { value, until: checkDate(until, 'until').toISOString() }
  return [
    { holder, name, value: timed === undefined ? value : undefined },
    { holder, name: timedName(name), value: timed },
  ]
}

export const clearingEdits = (holder: Holder, name: string): Edit[] =>
  [name, timedName(name)].map((stored) => ({ holder, name: stored, value: undefined }))

/** Whether the holder has a value of that name, even one that has ended. */
export const holdsValue = (values: Values, name: string): boolean => values.has(name) || values.has(timedName(name))

export interface OwnValue {
  readonly value: unknown
  /** In milliseconds since 1970. */
  readonly until?: number
}

const decodeValue = (values: Values, { name, codec }: FeatureDefinition): OwnValue => {
  const what = `The stored value of the feature ${show(name)}`
  const decode = (stored: unknown): unknown =>
    frozenCopy(decodeOrThrow(codec, stored, { what, code: 'unreadable-value' }))
  // Both names are there only if an earlier release set the value since, so that one is the later.
  if (values.has(name)) return { value: decode(valueIn(values, name)) }
  const timed = valueIn(values, timedName(name))
  if (isRecord(timed) && typeof timed.until === 'string' && !Number.isNaN(Date.parse(timed.until))) {
    return { value: decode(timed.value), until: Date.parse(timed.until) }
  }
  throw tenantryError('unreadable-value', `${what} has no valid until. Set it again, or clear it.`)
}

const decodeOnce = createDecodedValues<FeatureDefinition, OwnValue>()

/** A holder's own value, decoded and frozen, whether or not it has ended. */
export const ownValueIn = (values: Values, feature: FeatureDefinition): OwnValue | undefined =>
  values.size > 0 && holdsValue(values, feature.name)
    ? decodeOnce(values, feature, () => decodeValue(values, feature))
    : undefined
