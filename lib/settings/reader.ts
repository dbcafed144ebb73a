import * as O from 'fp-ts/lib/Option.js'
import { andThen, type Awaitable, isPromised, promising } from '../core/awaitable.js'
import { createCatalog } from '../core/catalog.js'
import { checkContext, type Context } from '../core/context.js'
import { isTenantryError, show, tenantryError } from '../core/errors.js'
import { checkDefinition, checkKeys, checkPart } from '../core/options.js'
import { checkResolvers, type Named, type Pipeline, pipelineOf } from '../core/pipeline.js'
import type { ValueStep } from '../core/runner.js'
import { handOut } from '../core/values.js'
import { applyOverrides, isSetting, type SettingDefinition } from './definitions.js'
import { createValueReader, evaluate, notSet, type PreparedSetting, prepareSettings } from './evaluator.js'
import type { SettingValueResolver } from './resolvers.js'

export interface SettingExplanation<A = unknown> {
  /** `undefined` when there is none, and always for an encrypted setting. */
  readonly value: A | undefined
  /** The resolver that gave the value, or `null` when there is none. */
  readonly decidedBy: string | null
  /** The resolvers that were asked, in order. */
  readonly steps: readonly ValueStep[]
}

export interface SettingResolver {
  /** Rejects with `setting-not-set` when no resolver has a value. */
  get<A = unknown>(context: Context, setting: SettingDefinition<A>): Promise<A>
  get(context: Context, setting: string | SettingDefinition): Promise<unknown>
  find<A = unknown>(context: Context, setting: SettingDefinition<A>): Promise<O.Option<A>>
  find(context: Context, setting: string | SettingDefinition): Promise<O.Option<unknown>>
  explain<A = unknown>(context: Context, setting: SettingDefinition<A>): Promise<SettingExplanation<A>>
  explain(context: Context, setting: string | SettingDefinition): Promise<SettingExplanation>
  /** Every setting that has a value, secrets included, so it is not for clients. */
  all(context: Context): Promise<ReadonlyMap<string, unknown>>
  /** The definition of that name, with its overrides. It throws `unknown-name`. */
  definition(setting: string | SettingDefinition): SettingDefinition
  readonly definitions: readonly SettingDefinition[]
  readonly resolvers: Pipeline<SettingValueResolver>
}

/** Refuses at set-up what is not a setting resolver. `user` is a factory's name. */
export const checkSettingResolver = (settings: SettingResolver | undefined, user: string): SettingResolver =>
  checkPart(settings, ['find', 'definition'], `${user} needs settings, the result of createSettingResolver`)

const required = ({ name, setting }: PreparedSetting, value: unknown): unknown => {
  if (value !== notSet) return handOut(setting.codec, value)
  throw tenantryError(
    'setting-not-set',
    `The setting ${show(name)} has no value. Set or configure one, give it a default, or read it with find.`,
  )
}

/** A stored value that no longer decodes fails alone: it is left out, and asking the map for it throws. */
const mapOf = (
  entries: readonly Named[],
  results: readonly PromiseSettledResult<O.Option<unknown>>[],
): ReadonlyMap<string, unknown> => {
  const [values, failures] = [new Map<string, unknown>(), new Map<string, Error>()]
  results.forEach((result, at) => {
    const { name } = entries[at] as Named
    if (result.status === 'fulfilled') return O.isSome(result.value) && values.set(name, result.value.value)
    if (!isTenantryError(result.reason, 'unreadable-value')) throw result.reason
    return failures.set(name, result.reason)
  })
  const get = (name: string): unknown => {
    if (failures.has(name)) throw failures.get(name)
    return Map.prototype.get.call(values, name)
  }
  return failures.size === 0 ? values : Object.defineProperty(values, 'get', { value: get })
}

/**
 * Answers what a setting's value is for a caller.
 *
 * @example
 * const settings = createSettingResolver({ definitions: [pageSize], resolvers: settingResolvers({ store }) })
 * await settings.get(context, pageSize)
 */
export const createSettingResolver = (options: {
  readonly definitions: readonly SettingDefinition[]
  readonly resolvers: Pipeline<SettingValueResolver>
}): SettingResolver => {
  checkKeys(options, ['definitions', 'resolvers'], 'createSettingResolver')
  checkDefinition(
    Array.isArray(options.definitions) && options.definitions.every(isSetting),
    'createSettingResolver: definitions must be an array of settings, such as setting() makes.',
  )
  const definitions = Object.freeze(applyOverrides(options.definitions))
  const entries = prepareSettings(definitions, pipelineOf(options.resolvers))
  const entryOf = createCatalog('setting', entries)
  const resolvers = checkResolvers(options.resolvers, definitions)
  const valueOf = createValueReader(resolvers)

  const find = (context: Context, entry: PreparedSetting): Awaitable<O.Option<unknown>> =>
    andThen(valueOf(context, entry), (value) =>
      value === notSet ? O.none : O.some(handOut(entry.setting.codec, value)),
    )

  return Object.freeze({
    get: promising((given: Context, setting: string | Named) => {
      const context = checkContext(given)
      const entry = entryOf(setting)
      const value = valueOf(context, entry)
      return isPromised(value) ? value.then((late) => required(entry, late)) : required(entry, value)
    }),
    find: promising((context: Context, setting: string | Named) => find(checkContext(context), entryOf(setting))),
    explain: promising((given: Context, setting: string | Named) => {
      const [context, entry] = [checkContext(given), entryOf(setting)]
      const steps: ValueStep[] = []
      return andThen(evaluate(context, entry, steps), (found): SettingExplanation => {
        const value = entry.setting.encrypted ? undefined : handOut(entry.setting.codec, found?.value)
        return { value, decidedBy: found?.decidedBy ?? null, steps }
      })
    }),
    all: async (given: Context) => {
      const context = checkContext(given)
      return mapOf(entries, await Promise.allSettled(entries.map(async (entry) => find(context, entry))))
    },
    definition: (setting: string | Named) => entryOf(setting).setting,
    definitions,
    resolvers,
  })
}
