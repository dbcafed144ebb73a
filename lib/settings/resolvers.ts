import * as O from 'fp-ts/lib/Option.js'
import type { Configuration } from '../configuration/configuration.js'
import { andThen } from '../core/awaitable.js'
import type { Context } from '../core/context.js'
import type { TenantId } from '../core/ids.js'
import { cacheable } from '../core/memo.js'
import { checkKeys } from '../core/options.js'
import { type Pipeline, pipelineOf, type Resolver } from '../core/pipeline.js'
import { createDecodedValues } from '../store/cache/decoded.js'
import { tableFor, userCacheKey } from '../store/cache/snapshot.js'
import { backendOf, type Store, type StoreBackend } from '../store/store.js'
import { configuredValues } from './configured.js'
import type { SettingDefinition } from './definitions.js'
import { createKeyring, type EncryptionKey, type Keyring } from './encryption.js'
import { holderAt, storedProviders } from './scopes.js'
import { checkKeyring, fromStored } from './stored.js'

export interface SettingQuestion {
  readonly context: Context
  readonly setting: SettingDefinition
}

/** Answers with a value of the setting's own type, or passes with `none`. */
export type SettingValueResolver = Resolver<SettingQuestion, O.Option<unknown>, SettingDefinition>

const passing = (name: string): SettingValueResolver => cacheable({ name, resolve: () => O.none })

/** Whose values a resolver reads for a caller, or `undefined` to pass. */
type Locate = (question: SettingQuestion) => readonly [tenantId: TenantId, key: string] | undefined

const storedValues = (backend: StoreBackend, keyring: Keyring | undefined): SettingValueResolver[] => {
  const stored = (name: string, locate: Locate): SettingValueResolver => {
    const table = tableFor(backend, 'settings', name)
    const decodeOnce = createDecodedValues<SettingDefinition, O.Option<unknown>>()
    const resolve: SettingValueResolver['resolve'] = (question) => {
      const { context, setting } = question
      const place = locate(question)
      if (place === undefined) return O.none
      return andThen(table(context).read(...place), (values) =>
        values.has(setting.name)
          ? decodeOnce(values, setting, () => fromStored(keyring, holderAt(name, ...place), setting, values))
          : O.none,
      )
    }
    return cacheable<SettingValueResolver>(
      { name, resolve, validate: (settings) => checkKeyring(keyring, settings, 'settingResolvers') },
      [backend.versions],
      name === 'U' ? userCacheKey(table) : undefined,
    )
  }
  return [
    stored('U', ({ context: { tenantId, principal }, setting }) =>
      principal?.userId !== undefined && setting.scopes.includes('user') ? [tenantId, principal.userId] : undefined,
    ),
    stored('T', ({ context: { tenantId }, setting }) =>
      tenantId !== null && setting.scopes.includes('tenant') ? [tenantId, ''] : undefined,
    ),
    stored('A', ({ setting }) => (setting.scopes.includes('application') ? [null, ''] : undefined)),
  ]
}

const defaults = cacheable<SettingValueResolver>({
  name: 'M',
  resolve: ({ setting }) => (setting.default === undefined ? O.none : O.some(setting.default)),
})

export interface SettingSources {
  readonly store?: Store
  readonly configuration?: Configuration
  /** For encrypted settings in the store. All of them decrypt. */
  readonly keys?: readonly EncryptionKey[]
}

/**
 * The standard pipeline: `U` user, `T` tenant, `A` application, `C` configuration, `M` default. One with no source
 * passes.
 *
 * @example
 * createSettingResolver({ definitions, resolvers: settingResolvers({ store, configuration }) })
 */
export const settingResolvers = (sources: SettingSources = {}): Pipeline<SettingValueResolver> => {
  checkKeys(sources, ['store', 'configuration', 'keys'], 'settingResolvers')
  const { store, configuration } = sources
  const keyring = createKeyring(sources.keys, 'settingResolvers')
  return pipelineOf([
    ...(store === undefined
      ? storedProviders.map(passing)
      : storedValues(backendOf(store, 'settingResolvers'), keyring)),
    configuration === undefined ? passing('C') : configuredValues(configuration),
    defaults,
  ])
}
