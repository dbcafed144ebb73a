import type * as O from 'fp-ts/lib/Option.js'
import { andThen, promising } from '../core/awaitable.js'
import { checkKeys } from '../core/options.js'
import type { Holder } from '../store/adapter.js'
import { type Command, editing, needing, type Rule } from '../store/command.js'
import { backendOf, type Store } from '../store/store.js'
import { type Values, versionOfValues } from '../store/values.js'
import { checkChanges, type WriteOptions } from '../store/write-options.js'
import type { Edit } from '../store/writer.js'
import type { SettingDefinition } from './definitions.js'
import { createKeyring, type EncryptionKey } from './encryption.js'
import { checkSettingResolver, type SettingResolver } from './reader.js'
import { reencrypt, type Reencryption } from './reencryption.js'
import { settingHolderOf, type SettingScope } from './scopes.js'
import { checkKeyring, fromStored, isEncrypted, isStorable, toStored } from './stored.js'

export interface SettingManager {
  set<A>(scope: SettingScope, setting: SettingDefinition<A>, value: NoInfer<A>, options?: WriteOptions): Promise<void>
  set(scope: SettingScope, setting: string, value: unknown, options?: WriteOptions): Promise<void>
  clear(scope: SettingScope, setting: string | SettingDefinition, options?: WriteOptions): Promise<void>
  /** That scope's own value, and never an inherited one. */
  find<A = unknown>(scope: SettingScope, setting: SettingDefinition<A>): Promise<O.Option<A>>
  find(scope: SettingScope, setting: string | SettingDefinition): Promise<O.Option<unknown>>
  /** Encrypts every stored secret under the first key. It is safe to run while others write, and to run again. */
  reencrypt(options?: WriteOptions): Promise<Reencryption>
  readonly settings: SettingResolver
  readonly store: Store
}

/** A typed value to store, or the removal of one. */
export type SettingChange =
  | { readonly setting: string | SettingDefinition; readonly value: unknown }
  | { readonly setting: string | SettingDefinition; readonly clear: true }

/** What `createSettingManager` makes. A manager of your own need only be a `SettingManager`. */
export interface FullSettingManager extends SettingManager {
  /** Sets and clears several settings of one scope, all or none. */
  update(scope: SettingScope, changes: readonly SettingChange[], options?: WriteOptions): Promise<void>
}

/** The settings that a holder can have. With `own`, only those that users may edit for themselves. */
export const settingsOf = (
  definitions: readonly SettingDefinition[],
  { provider }: Holder,
  own: boolean,
): SettingDefinition[] => definitions.filter((one) => isStorable(one, provider) && (one.editableByUser || !own))

export const versionOfSettings = (values: Values, shown: readonly SettingDefinition[]): string => {
  const names = new Set(shown.map(({ name }) => name))
  return versionOfValues(values, (name) => names.has(name))
}

/** Users set for themselves what is `editableByUser`. Anything else takes a permission. */
const mayChangeSettings = (own: boolean, changed: readonly SettingDefinition[]): Rule =>
  own && changed.every(({ editableByUser }) => editableByUser) ? async () => undefined : needing('tenantry:settings')

/**
 * Writes settings for the application, a tenant or a user.
 *
 * @example
 * await createSettingManager({ settings, store }).set({ tenantId: 'acme' }, pageSize, 50)
 */
export const createSettingManager = (options: {
  readonly settings: SettingResolver
  readonly store: Store
  /** For encrypted settings. The first encrypts, and all decrypt. */
  readonly keys?: readonly EncryptionKey[]
}): FullSettingManager => {
  checkKeys(options, ['settings', 'store', 'keys'], 'createSettingManager')
  const settings = checkSettingResolver(options.settings, 'createSettingManager')
  const backend = backendOf(options.store, 'createSettingManager')
  const keyring = createKeyring(options.keys, 'createSettingManager')
  checkKeyring(keyring, settings.definitions, 'createSettingManager')

  const write: FullSettingManager['update'] = async (scope, changes, writeOptions) => {
    const holder = settingHolderOf(scope)
    const edits = checkChanges(changes, ['setting', 'value']).map((change): Edit => {
      const setting = settings.definition(change.setting)
      const value = 'clear' in change ? undefined : toStored(keyring, holder, setting, change.value)
      return { holder, name: setting.name, value }
    })
    const { as: caller, needs } = writeOptions ?? {}
    const own = needs === undefined && holder.provider === 'U' && caller?.principal?.userId === holder.key
    const changed = edits.map(({ name }) => settings.definition(name))

    const command: Command = {
      ...editing(holder, mayChangeSettings(own, changed), async (writer) => {
        // What is replaced may date from when the setting was encrypted.
        const before = await writer.read(holder)
        const isSecret = ({ name }: Edit): boolean =>
          settings.definition(name).encrypted || isEncrypted(before.get(name))
        return edits.map((edit) => (isSecret(edit) ? { ...edit, audit: 'secret' } : edit))
      }),
      version: async (reader) =>
        versionOfSettings(await reader.read(holder), settingsOf(settings.definitions, holder, own)),
    }
    await backend.run(command, writeOptions)
  }

  return Object.freeze<FullSettingManager>({
    update: write,
    set: (scope: SettingScope, setting: string | SettingDefinition, value: unknown, writeOptions?: WriteOptions) =>
      write(scope, [{ setting, value }], writeOptions),
    clear: (scope, setting, writeOptions) => write(scope, [{ setting, clear: true }], writeOptions),
    find: promising((scope: SettingScope, wanted: string | SettingDefinition) => {
      const [holder, setting] = [settingHolderOf(scope), settings.definition(wanted)]
      return andThen(backend.cachedTable(holder.area, holder.provider).read(holder.tenantId, holder.key), (values) =>
        fromStored(keyring, holder, setting, values),
      )
    }),
    reencrypt: promising((writeOptions?: WriteOptions) =>
      reencrypt(backend, keyring, settings.definitions, writeOptions),
    ),
    settings,
    store: options.store,
  })
}
