import { show, tenantryError } from './errors.js'
import { checkId } from './ids.js'
import { checkDefinition, isRecord } from './options.js'
import type { Named, Pipeline } from './pipeline.js'
import { didYouMean } from './suggest.js'

type Kind = 'permission' | 'setting' | 'feature' | 'event type'

interface Provided extends Named {
  /** The resolvers that may run for this definition. Empty means all. */
  readonly providers: readonly string[]
}

/** Indexes entries by name once. The result finds one by its name or its definition, or throws `unknown-name`. */
export const createCatalog = <Entry extends Named>(
  kind: Kind,
  entries: readonly Entry[],
): ((wanted: string | Named) => Entry) => {
  // With no prototype every name is an ordinary key, and V8 finds one with fewer reads of memory than in a Map.
  const byName = Object.create(null) as Record<string, Entry>
  for (const entry of entries) {
    if (entry.name in byName) {
      throw tenantryError('invalid-definition', `The ${kind} ${show(entry.name)} is defined twice. Rename one.`)
    }
    byName[entry.name] = entry
  }
  const refuse = (name: unknown): never => {
    const names = entries.map((entry) => entry.name)
    const remedy = (typeof name === 'string' && didYouMean(name, names)) || ' Add it to the definitions.'
    throw tenantryError('unknown-name', `Unknown ${kind} ${show(name)}.${remedy}`)
  }
  return (wanted) => {
    const name = typeof wanted !== 'string' && isRecord(wanted) ? wanted.name : wanted
    return (typeof name === 'string' ? byName[name] : undefined) ?? refuse(name)
  }
}

/** A frozen copy of an option that lists names, such as `providers`. */
export const checkNames = (names: unknown, what: string): readonly string[] => {
  checkDefinition(Array.isArray(names), `${what} must be an array, but is ${show(names)}.`)
  return Object.freeze(Array.from(names, (name) => checkId(name, `${what}: each name`, 'invalid-definition')))
}

export const allowsProvider = ({ providers }: Provided, name: string): boolean =>
  providers.length === 0 || providers.includes(name)

/** The resolvers that may run for a definition, in the pipeline's order. */
export const pipelineFor = <Step extends Named>(
  kind: Kind,
  definition: Provided,
  pipeline: Pipeline<Step>,
): Pipeline<Step> => {
  if (definition.providers.length === 0) return pipeline
  const names = pipeline.map((step) => step.name)
  for (const provider of definition.providers) {
    checkDefinition(
      names.includes(provider),
      `The ${kind} ${show(definition.name)} lists the provider ${show(provider)}, but the pipeline has only ${names.map(show).join(', ')}.`,
    )
  }
  return pipeline.filter((step) => allowsProvider(definition, step.name))
}
