import { isTenantryError } from '../core/errors.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import type { Holder } from '../store/adapter.js'
import { editing, needing } from '../store/command.js'
import type { StoreBackend } from '../store/store.js'
import { valueIn, type Values } from '../store/values.js'
import type { WriteOptions } from '../store/write-options.js'
import type { Edit, Writer } from '../store/writer.js'
import type { SettingDefinition } from './definitions.js'
import { keyRemedy, type Keyring } from './encryption.js'
import { scopeOfHolder, type SettingScope } from './scopes.js'
import { encryptedForm, isEncrypted, plainValue } from './stored.js'

export interface Reencryption {
  /** How many values were written. */
  readonly reencrypted: number
  /** The values that no key opens. They are left as they were. Drop an old key only when there are none. */
  readonly unreadable: readonly { readonly scope: SettingScope; readonly name: string; readonly message: string }[]
}

interface Plan {
  readonly edits: readonly Edit[]
  readonly unreadable: Reencryption['unreadable']
}

/** It goes by the stored form, so it also moves the secrets of settings that this process does not define. */
const planFor = (keyring: Keyring, secrets: ReadonlySet<string>, holder: Holder, values: Values): Plan => {
  const edits: Edit[] = []
  const unreadable: Reencryption['unreadable'][number][] = []
  for (const [name, stored] of values) {
    if (!isEncrypted(stored) && !secrets.has(name)) continue
    try {
      const sealed = isEncrypted(stored) ? stored.$encrypted : undefined
      const text = isEncrypted(stored)
        ? keyring.open(holder, name, sealed)
        : JSON.stringify(plainValue(valueIn(values, name)))
      if (isRecord(sealed) && sealed.keyId === keyring.currentId) continue
      edits.push({ holder, name, value: encryptedForm(keyring, holder, name, text), audit: 'secret' })
    } catch (error) {
      if (!isTenantryError(error, 'unreadable-value')) throw error
      unreadable.push({ scope: scopeOfHolder(holder), name, message: error.message })
    }
  }
  return { edits, unreadable }
}

/** Brings every stored secret under the first key, with one write for each holder that needs it. */
export const reencrypt = async (
  backend: StoreBackend,
  keyring: Keyring | undefined,
  settings: readonly SettingDefinition[],
  options: WriteOptions = {},
): Promise<Reencryption> => {
  checkKeys(options, ['by', 'as', 'needs', 'transaction'], 'reencrypt', 'invalid-value')
  checkDefinition(keyring !== undefined, `reencrypt needs a manager with keys. ${keyRemedy}`)
  const secrets = new Set(settings.filter(({ encrypted }) => encrypted).map(({ name }) => name))
  // A tenant's caller has no say over the others, and must not learn of their secrets.
  const tenantId = options.as?.tenantId ?? undefined
  let reencrypted = 0
  const unreadable: Reencryption['unreadable'][number][] = []
  for await (const { holder, values } of backend.within(options.transaction).scan({ area: 'settings', tenantId })) {
    let plan = planFor(keyring, secrets, holder, values)
    if (plan.edits.length > 0) {
      // Planned again inside the transaction, so that a value set since the scan is not replaced by its predecessor.
      const replan = async (writer: Writer): Promise<readonly Edit[]> =>
        (plan = planFor(keyring, secrets, holder, await writer.read(holder))).edits
      await backend.run(editing(holder, needing('tenantry:settings'), replan), options)
    }
    reencrypted += plan.edits.length
    unreadable.push(...plan.unreadable)
  }
  return { reencrypted, unreadable }
}
