import * as O from 'fp-ts/lib/Option.js'
import { checkConfiguration, type Configuration, readConfigured } from '../configuration/configuration.js'
import { fold } from '../configuration/keys.js'
import { andThen } from '../core/awaitable.js'
import { allowsProvider } from '../core/catalog.js'
import { clockOf } from '../core/clock.js'
import type { Context } from '../core/context.js'
import { show } from '../core/errors.js'
import { frozenCopy } from '../core/frozen.js'
import { cacheable, derivedFrom } from '../core/memo.js'
import { memoize } from '../core/memoize.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import { type Pipeline, pipelineOf, type Resolver } from '../core/pipeline.js'
import { tableFor } from '../store/cache/snapshot.js'
import { backendOf, type Store, type StoreBackend } from '../store/store.js'
import type { Values } from '../store/values.js'
import type { TenantLookup } from '../tenants/lookup.js'
import { trialOf } from '../tenants/tenant.js'
import { createTenantDirectory, type Tenant } from '../tenants/tenants.js'
import { createDeadlines, type Deadlines } from './deadlines.js'
import type { FeatureDefinition } from './definitions.js'
import { checkedAnswer } from './evaluator.js'
import { checkEditions, type EditionDefinition, type EditionsInCode } from './plans.js'
import { mayHold, ownValueIn } from './stored.js'
import { subscriberFinder } from './subscriber.js'

export interface FeatureQuestion {
  readonly context: Context
  readonly feature: FeatureDefinition
}

/** Answers with a value of the feature's own type, or passes with `none`. */
export type FeatureValueResolver = Resolver<FeatureQuestion, O.Option<unknown>, FeatureDefinition>

const passing = (name: string): FeatureValueResolver => cacheable({ name, resolve: () => O.none })

const storedValueOf = (
  { context, feature }: FeatureQuestion,
  values: Values,
  deadlines: Deadlines,
): O.Option<unknown> => {
  const own = ownValueIn(values, feature)
  if (own === undefined || (own.until !== undefined && !deadlines.isAhead(context.tenantId, own.until))) return O.none
  return O.some(own.value)
}

/** Answers from the tenant's own values, or the host's. It comes first, so an override beats the edition. */
const tenantValues = (backend: StoreBackend, deadlines: Deadlines): FeatureValueResolver => {
  const table = tableFor(backend, 'features', 'T')
  const resolve: FeatureValueResolver['resolve'] = (question) => {
    const { context, feature } = question
    if (!feature.scopes.includes('tenant')) return O.none
    return andThen(table(context).read(context.tenantId, ''), (values) => storedValueOf(question, values, deadlines))
  }
  return cacheable({ name: 'T', resolve }, [backend.versions, deadlines.versions])
}

/** An edition's value, given what is stored for the edition. */
type EditionValue = (question: FeatureQuestion, edition: string, stored: Values) => O.Option<unknown>

const editionValueOf =
  (inCode: EditionsInCode, deadlines: Deadlines): EditionValue =>
  (question, edition, values) => {
    const stored = storedValueOf(question, values, deadlines)
    const value = inCode.valueOf(edition, question.feature)
    return O.isSome(stored) || value === undefined ? stored : O.some(value)
  }

const editionValue: unique symbol = Symbol.for('tenantry.editionValue')

type EditionResolver = FeatureValueResolver & { readonly [editionValue]?: EditionValue }

/** Answers from the edition in force: the trial's while it runs, and otherwise the tenant's own. */
const editionValues = (
  backend: StoreBackend | undefined,
  tenants: TenantLookup,
  inCode: EditionsInCode,
  deadlines: Deadlines,
): FeatureValueResolver => {
  const table = backend && tableFor(backend, 'features', 'E')
  const findSubscriber = subscriberFinder(tenants, 'featureResolvers')
  const valueOf = editionValueOf(inCode, deadlines)

  const editionOf = (tenant: Tenant): string | undefined => {
    const trial = trialOf(tenant)
    return trial !== undefined && deadlines.isAhead(tenant.id, trial.until.getTime()) ? trial.edition : tenant.edition
  }

  const resolve: FeatureValueResolver['resolve'] = (question) => {
    const { context, feature } = question
    if (!feature.scopes.includes('edition')) return O.none
    return andThen(findSubscriber(context), (tenant) => {
      const edition = tenant && editionOf(tenant)
      if (!edition) return O.none
      backend?.followEdition(context.tenantId, edition)
      const stored = table?.(context).read(null, edition) ?? new Map<string, unknown>()
      return andThen(stored, (values) => valueOf(question, edition, values))
    })
  }

  const ownSources = cacheable({}, [...(backend === undefined ? [] : [backend.versions]), deadlines.versions])
  const resolver: EditionResolver = { name: 'E', resolve, validate: inCode.validate, [editionValue]: valueOf }
  return derivedFrom(resolver, [ownSources, findSubscriber])
}

/** An edition has no tenant to ask for, so its pipeline is its own values, configuration and the default. */
export const forEdition = (
  pipeline: Pipeline<EditionResolver>,
  edition: string,
  stored: Values,
): Pipeline<FeatureValueResolver> =>
  pipeline.flatMap((resolver): FeatureValueResolver[] => {
    if (resolver.name !== 'E') return ['C', 'M'].includes(resolver.name) ? [resolver] : []
    const valueOf = resolver[editionValue] ?? editionValueOf(checkEditions(undefined), createDeadlines(Date.now))
    const resolve: FeatureValueResolver['resolve'] = (question) =>
      mayHold('E', question.feature) ? valueOf(question, edition, stored) : O.none
    return [{ name: 'E', resolve }]
  })

/** Reads `Features:name` once for each feature, at set-up, so that a bad value stops the start. */
const configuredValues = (configuration: Configuration): FeatureValueResolver => {
  checkConfiguration(configuration, 'featureResolvers')
  const valueOf = memoize(({ name, codec }: FeatureDefinition) =>
    O.map(frozenCopy)(readConfigured(configuration, `Features:${name}`, codec, {})),
  )
  return cacheable<FeatureValueResolver>({
    name: 'C',
    resolve: ({ feature }) => valueOf(feature),
    validate: (features) => {
      const readers = new Map<string, string>()
      for (const feature of features) {
        if (!allowsProvider(feature, 'C') || O.isNone(valueOf(feature))) continue
        const twin = readers.get(fold(feature.name))
        checkDefinition(
          twin === undefined,
          `The features ${show(twin)} and ${show(feature.name)} read one configuration key. Rename one.`,
        )
        readers.set(fold(feature.name), feature.name)
      }
    },
  })
}

/** A definition may have been made by hand, so its default is checked and frozen here, once. */
const defaultOf = memoize((feature: FeatureDefinition) =>
  O.some(checkedAnswer(feature, { value: feature.default, decidedBy: 'M' })),
)

const defaults = cacheable<FeatureValueResolver>({ name: 'M', resolve: ({ feature }) => defaultOf(feature) })

export interface FeatureSources {
  readonly store?: Store
  /** Default: the store's tenant directory. */
  readonly tenants?: TenantLookup
  readonly configuration?: Configuration
  /** Editions in code, by id. Give the directories the same ones. */
  readonly editions?: Readonly<Record<string, EditionDefinition>>
  /** The clock by which trials and timed values end. */
  readonly now?: () => Date
}

/**
 * The standard pipeline: `T` tenant, `E` edition, `C` configuration, `M` default. One with no source passes.
 *
 * @example
 * createFeatureChecker({ definitions, resolvers: featureResolvers({ store }) })
 */
export const featureResolvers = (sources: FeatureSources = {}): Pipeline<FeatureValueResolver> => {
  checkKeys(sources, ['store', 'tenants', 'configuration', 'editions', 'now'], 'featureResolvers')
  const { store, configuration, editions } = sources
  const backend = store === undefined ? undefined : backendOf(store, 'featureResolvers')
  const deadlines = createDeadlines(clockOf(sources.now, 'featureResolvers'), backend?.versions)
  const hasEditions = store !== undefined || editions !== undefined
  const tenants = hasEditions ? (sources.tenants ?? (store && createTenantDirectory({ store }))) : undefined
  checkDefinition(!hasEditions || tenants !== undefined, 'featureResolvers needs store or tenants to use editions.')
  return pipelineOf([
    backend === undefined ? passing('T') : tenantValues(backend, deadlines),
    tenants === undefined ? passing('E') : editionValues(backend, tenants, checkEditions(editions), deadlines),
    configuration === undefined ? passing('C') : configuredValues(configuration),
    defaults,
  ])
}
