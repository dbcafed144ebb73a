// The options of `tenantryModule`. They stand apart from it, since the modules that it depends on read them too.
import { show } from '../../core/errors.js'
import { checkDefinition } from '../../core/options.js'
import type { RecordType } from '../../records/index.js'
import type { TenantryOptions } from '../../setup/options.js'
import type { Tenantry } from '../../setup/types.js'
import { definedIn } from '../../tenants/records.js'
import type { BuildInput } from '../module.js'
import { builtInOptions, type OptionsKey } from '../options.js'
import { builtInKey, type Dependency, fromServices, type ServiceKey } from '../services/dependencies.js'
import { type Additions, supplied } from './supplied.js'

/** Each means what it does for `createTenantry`. The first five are lists of maps, and a name may stand in only one. */
export interface TenantryModuleOptions {
  readonly editions: Additions<NonNullable<TenantryOptions['editions']>>
  readonly addOns: Additions<NonNullable<TenantryOptions['addOns']>>
  readonly quotas: Additions<NonNullable<TenantryOptions['quotas']>>
  readonly tables?: Additions<NonNullable<TenantryOptions['tables']>>
  /** Events are recorded once it has an entry, which may be `{}`. */
  readonly events?: Additions<NonNullable<TenantryOptions['events']>>
  readonly records: Additions<RecordType>
  readonly strict?: boolean
  readonly members: TenantryOptions['members'] | Dependency<TenantryOptions['members']>
  readonly apiKeys?: TenantryOptions['apiKeys']
  readonly impersonation?: TenantryOptions['impersonation']
  readonly now: TenantryOptions['now']
}

export const tenantryOptions: OptionsKey<TenantryModuleOptions> = builtInOptions<TenantryModuleOptions>('tenantry', {
  editions: [],
  addOns: [],
  quotas: [],
  tables: [],
  events: [],
  records: [],
  strict: undefined,
  members: undefined,
  apiKeys: undefined,
  impersonation: undefined,
  now: undefined,
})

type SetUp = Pick<TenantryOptions, keyof TenantryModuleOptions>

// Only `tenantryModule` registers these two, so the other modules take them as optional.
export const setUpKey: ServiceKey<SetUp> = builtInKey('set-up')
export const quotasKey: ServiceKey<Tenantry['quotas']> = builtInKey('quotas')

const merged = <Entry>(maps: readonly Readonly<Record<string, Entry>>[], what: string): Record<string, Entry> => {
  const entries = new Map<string, Entry>()
  for (const [name, entry] of maps.flatMap((map) => definedIn(map, `Each entry of ${what}`))) {
    checkDefinition(!entries.has(name), `Two entries of ${what} define ${show(name)}. Keep one.`)
    entries.set(name, entry)
  }
  return Object.fromEntries(entries)
}

export const mergedOptions = (input: BuildInput): Dependency<SetUp> =>
  fromServices(
    [supplied(input, tenantryOptions)],
    ({ editions, addOns, quotas, tables = [], events = [], ...others }) => ({
      ...others,
      editions: merged(editions, 'editions'),
      addOns: merged(addOns, 'addOns'),
      quotas: merged(quotas, 'quotas'),
      tables: merged(tables, 'tables'),
      events: events.length === 0 ? undefined : merged(events, 'events'),
    }),
  )
