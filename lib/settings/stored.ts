import * as O from 'fp-ts/lib/Option.js'
import { allowsProvider } from '../core/catalog.js'
import { decodeOrThrow } from '../core/codecs.js'
import { show, tenantryError } from '../core/errors.js'
import { frozenCopy } from '../core/frozen.js'
import type { Json } from '../core/json.js'
import { checkDefinition, isRecord } from '../core/options.js'
import { keepingSecret, storableText } from '../core/values.js'
import type { Holder } from '../store/adapter.js'
import { valueIn, type Values } from '../store/values.js'
import type { SettingDefinition } from './definitions.js'
import { keyRemedy, type Keyring } from './encryption.js'
import { scopeOfProvider, storedProviders } from './scopes.js'

const isMarked = <Mark extends string>(stored: unknown, mark: Mark): stored is Record<Mark, unknown> =>
  isRecord(stored) && Object.hasOwn(stored, mark)

export const isEncrypted = (stored: unknown): stored is { $encrypted: unknown } => isMarked(stored, '$encrypted')

/** A plain value is stored as it is, unless it could be taken for one of the two marked forms. */
const plainForm = (encoded: Json): Json =>
  isEncrypted(encoded) || isMarked(encoded, '$plain') ? { $plain: encoded } : encoded

export const plainValue = (stored: unknown): unknown => (isMarked(stored, '$plain') ? stored.$plain : stored)

export const encryptedForm = (keyring: Keyring, holder: Holder, name: string, text: string): Json => ({
  $encrypted: keyring.seal(holder, name, text),
})

/** Whether a standard resolver would ever read a value of this setting from the provider's holders. */
export const isStorable = (setting: SettingDefinition, provider: string): boolean =>
  setting.scopes.some((scope) => scope === scopeOfProvider.get(provider)) && allowsProvider(setting, provider)

/** Refuses at set-up an encrypted setting that can be stored, when there is no key. */
export const checkKeyring = (
  keyring: Keyring | undefined,
  settings: readonly SettingDefinition[],
  user: string,
): void => {
  if (keyring !== undefined) return
  for (const setting of settings) {
    checkDefinition(
      !setting.encrypted || !storedProviders.some((provider) => isStorable(setting, provider)),
      `The setting ${show(setting.name)} is encrypted, so ${user} needs keys: [{ id, secret }]. ${keyRemedy}`,
    )
  }
}

const keyringFor = (keyring: Keyring | undefined, name: string): Keyring => {
  checkDefinition(keyring !== undefined, `The setting ${show(name)} is encrypted, and needs keys. ${keyRemedy}`)
  return keyring
}

const checkStorable = (setting: SettingDefinition, provider: string): void => {
  if (isStorable(setting, provider)) return
  const scope = scopeOfProvider.get(provider) as string
  const remedy = `Add "${scope}" to its scopes, and "${provider}" to its providers if it lists any.`
  const message = `The setting ${show(setting.name)} cannot be set in the ${scope} scope. ${remedy}`
  throw tenantryError('invalid-value', message)
}

/** What the store keeps for a typed value, or an error when no resolver would ever read it. */
export const toStored = (
  keyring: Keyring | undefined,
  holder: Holder,
  setting: SettingDefinition,
  value: unknown,
): Json => {
  checkStorable(setting, holder.provider)
  const { name, codec, encrypted } = setting
  const failure = { what: `The value of the setting ${show(name)}`, code: 'invalid-value', secret: encrypted } as const
  const text = storableText(codec, value, failure)
  return encrypted ? encryptedForm(keyringFor(keyring, name), holder, name, text) : plainForm(JSON.parse(text) as Json)
}

/**
 * A holder's own value, decoded and frozen. The definition says which form to expect, and the other is refused: a
 * plain value is not bound to its holder, and a former secret may now be visible.
 */
export const fromStored = (
  keyring: Keyring | undefined,
  holder: Holder,
  { name, codec, encrypted }: SettingDefinition,
  values: Values,
): O.Option<unknown> => {
  const stored = valueIn(values, name)
  if (stored === undefined) return O.none
  const what = `The stored value of the setting ${show(name)}`
  if (encrypted !== isEncrypted(stored)) {
    const fault = encrypted
      ? "is not encrypted, but the setting now is. Call the manager's reencrypt(), or set it again"
      : 'is encrypted, but the setting no longer is. Set it again, or clear it'
    throw tenantryError('unreadable-value', `${what} ${fault}.`)
  }
  const failure = { what, code: 'unreadable-value', secret: encrypted } as const
  return keepingSecret(failure, () => {
    const encoded: unknown = isEncrypted(stored)
      ? JSON.parse(keyringFor(keyring, name).open(holder, name, stored.$encrypted))
      : plainValue(stored)
    return Object.freeze(O.some(frozenCopy(decodeOrThrow(codec, encoded, failure))))
  })
}
