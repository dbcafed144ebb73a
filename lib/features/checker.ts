import { andThen, type Awaitable, mapAll, promising } from '../core/awaitable.js'
import { createCatalog } from '../core/catalog.js'
import { isCodec } from '../core/codecs.js'
import { checkContext, type Context } from '../core/context.js'
import { show, tenantryError, type TenantryError } from '../core/errors.js'
import { derivedFrom, rememberValues } from '../core/memo.js'
import { checkDefinition, checkKeys, checkPart, isRecord } from '../core/options.js'
import { checkResolvers, type Named, type Pipeline } from '../core/pipeline.js'
import { conditionOf, describeRequirement, meets, type Requirement } from '../core/requirement.js'
import type { ValueStep } from '../core/runner.js'
import { handOut } from '../core/values.js'
import type { TenantLookup } from '../tenants/lookup.js'
import { addOnFinder, type AddOnPart } from './add-ons.js'
import type { FeatureDefinition, ToggleFeature } from './definitions.js'
import { createEvaluator, type PreparedFeature, prepareFeatures } from './evaluator.js'
import { type AddOnDefinition, checkAddOns } from './plans.js'
import type { FeatureValueResolver } from './resolvers.js'

export type FeatureRequirement<Toggle extends string = string> = Requirement<Toggle | ToggleFeature>

export interface FeatureExplanation<A = unknown> {
  readonly value: A
  /** The resolver that gave the feature's own value. */
  readonly decidedBy: string
  /** For a toggle that would be on: the ancestor that is off. */
  readonly disabledBy?: string
  /** Where add-ons count: the value that `decidedBy` gave, and what each add-on gives. */
  readonly baseValue?: A
  readonly addOns?: readonly AddOnPart[]
  readonly steps: readonly ValueStep[]
}

/** `Toggle` is the union of the toggles' names. */
export interface FeatureChecker<Toggle extends string = string> {
  isEnabled(context: Context, requirement: FeatureRequirement<Toggle>): Promise<boolean>
  /** Rejects with `feature-disabled`. */
  ensure(context: Context, requirement: FeatureRequirement<Toggle>): Promise<void>
  get<A = unknown>(context: Context, feature: FeatureDefinition<A>): Promise<A>
  get(context: Context, feature: string | FeatureDefinition): Promise<unknown>
  explain<A = unknown>(context: Context, feature: FeatureDefinition<A>): Promise<FeatureExplanation<A>>
  explain(context: Context, feature: string | FeatureDefinition): Promise<FeatureExplanation>
  all(context: Context): Promise<ReadonlyMap<string, unknown>>
  /** The definition of that name. It throws `unknown-name`. */
  definition(feature: string | FeatureDefinition): FeatureDefinition
  readonly definitions: readonly FeatureDefinition[]
  readonly resolvers: Pipeline<FeatureValueResolver>
  /** The add-ons that a tenant can hold, by name. */
  readonly addOns?: Readonly<Record<string, AddOnDefinition>>
}

export type ToggleNames<Feature> = Feature extends FeatureDefinition
  ? 'toggle' extends Feature['kind']
    ? Feature['name']
    : never
  : never

export const featureDisabled = (requirement: FeatureRequirement): TenantryError =>
  tenantryError('feature-disabled', `This needs the feature ${describeRequirement(requirement)}, which is not enabled.`)

export const checkToggle = ({ name, kind }: FeatureDefinition, code: 'invalid-value' | 'invalid-definition'): void => {
  if (kind === 'toggle') return
  throw tenantryError(code, `The feature ${show(name)} is a ${kind}, not a toggle. Read it with get.`)
}

/** Refuses at set-up what is not a feature checker. `user` is a factory's name. */
export const checkFeatureChecker = (features: FeatureChecker | undefined, user: string): FeatureChecker =>
  checkPart(features, ['isEnabled', 'definition'], `${user} needs features, the result of createFeatureChecker`)

/**
 * @example
 * const features = createFeatureChecker({ definitions: [reports], resolvers: featureResolvers({ store }) })
 * await features.isEnabled(context, reports)
 */
export const createFeatureChecker = <Feature extends FeatureDefinition>(options: {
  readonly definitions: readonly Feature[]
  readonly resolvers: Pipeline<FeatureValueResolver>
  readonly addOns?: Readonly<Record<string, NoInfer<AddOnDefinition<Feature>>>>
  /** Says which add-ons a tenant holds. `addOns` needs it. */
  readonly tenants?: TenantLookup
}): FeatureChecker<ToggleNames<Feature>> => {
  checkKeys(options, ['definitions', 'resolvers', 'addOns', 'tenants'], 'createFeatureChecker')
  checkDefinition(
    Array.isArray(options.definitions) &&
      options.definitions.every((item) => isRecord(item) && 'kind' in item && isCodec(item.codec)),
    'createFeatureChecker: definitions must be an array of features, such as toggleFeature makes.',
  )
  const definitions = Object.freeze<FeatureDefinition[]>([...options.definitions])
  const resolvers = checkResolvers(options.resolvers, definitions)
  checkDefinition(
    resolvers.some(({ name }) => name === 'M'),
    'A feature always has a value, so the pipeline must include the resolver "M".',
  )
  const entries = prepareFeatures(definitions, resolvers)
  const find = createCatalog('feature', entries)
  const addOns = checkAddOns(options.addOns, (name) => find(name).feature)
  const findAddOns = addOnFinder(addOns, options.tenants)
  const evaluate = createEvaluator(resolvers, findAddOns)
  const sources = [...resolvers, findAddOns]
  const valueOf = rememberValues('features', sources, (context, entry: PreparedFeature) =>
    andThen(evaluate(context, entry), ({ value }) => value),
  )

  const get = (context: Context, entry: PreparedFeature): Awaitable<unknown> =>
    andThen(valueOf(context, entry), (value) => handOut(entry.feature.codec, value))

  const findToggle = (wanted: string | Named): PreparedFeature => {
    const entry = find(wanted)
    checkToggle(entry.feature, 'invalid-value')
    return entry
  }

  /** Most checks ask about one toggle, by its name or by the very definition that the checker was given. */
  const toggles = new Map<FeatureRequirement, PreparedFeature>()
  for (const entry of entries) {
    if (entry.feature.kind === 'toggle') toggles.set(entry.name, entry).set(entry.feature as ToggleFeature, entry)
  }

  const isEnabled = (given: Context, requirement: FeatureRequirement): Awaitable<boolean> => {
    const context = checkContext(given)
    const toggle = toggles.get(requirement)
    if (toggle !== undefined) return valueOf(context, toggle) as Awaitable<boolean>
    return meets(conditionOf(requirement, findToggle), (entry) => valueOf(context, entry) as Awaitable<boolean>)
  }

  return Object.freeze({
    isEnabled: derivedFrom(promising(isEnabled), sources),
    ensure: promising((context: Context, requirement: FeatureRequirement) =>
      andThen(isEnabled(context, requirement), (enabled) => {
        if (!enabled) throw featureDisabled(requirement)
      }),
    ),
    get: promising((context: Context, feature: string | Named) => get(checkContext(context), find(feature))),
    explain: async (context: Context, feature: string | Named): Promise<FeatureExplanation> => {
      const steps: ValueStep[] = []
      const outcome = await evaluate(checkContext(context), find(feature), steps)
      return { ...outcome, value: handOut(find(feature).feature.codec, outcome.value), steps }
    },
    all: async (given: Context) => {
      const context = checkContext(given)
      const values = await mapAll(entries, (entry) => get(context, entry))
      return new Map(entries.map(({ name }, at) => [name, values[at]]))
    },
    definition: (feature: string | Named) => find(feature).feature,
    definitions,
    resolvers,
    addOns,
  })
}
