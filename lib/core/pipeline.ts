import type { Awaitable } from './awaitable.js'
import { show, tenantryError } from './errors.js'
import { checkId } from './ids.js'
import { checkDefinition, isRecord } from './options.js'
import { didYouMean } from './suggest.js'

export interface Named {
  readonly name: string
}

/** A named function that answers or passes. */
export interface Resolver<Input, Answer, Definition = unknown> extends Named {
  readonly resolve: (input: Input) => Awaitable<Answer>
  /** Called once by the factory. It throws to refuse the definitions. */
  readonly validate?: (definitions: readonly Definition[]) => void
}

/** Resolvers in the order in which they are asked. */
export type Pipeline<Step extends Named> = readonly Step[]

/** A frozen copy, in which every step has a name of its own. */
export const pipelineOf = <Step extends Named>(steps: Pipeline<Step>): Pipeline<Step> => {
  checkDefinition(Array.isArray(steps), `A pipeline must be an array, but is ${show(steps)}.`)
  const names = new Set<string>()
  for (const step of steps as Pipeline<Step>) {
    const name = checkId(isRecord(step) ? step.name : undefined, 'The name of a resolver', 'invalid-definition')
    checkDefinition(!names.has(name), `The pipeline has two steps named ${show(name)}. Rename one, or use replace.`)
    names.add(name)
  }
  return Object.freeze([...steps])
}

/** What a factory does with its `resolvers`: checks them, and lets each check the definitions. */
export const checkResolvers = <Definition, Step extends Resolver<never, unknown, Definition>>(
  resolvers: Pipeline<Step>,
  definitions: readonly Definition[],
): Pipeline<Step> => {
  const pipeline = pipelineOf(resolvers)
  for (const resolver of pipeline) {
    checkDefinition(typeof resolver.resolve === 'function', `Resolver ${show(resolver.name)} needs a resolve function.`)
    resolver.validate?.(definitions)
  }
  return pipeline
}

const indexOf = (pipeline: Pipeline<Named>, name: string): number => {
  const names = pipeline.map((step) => step.name)
  if (names.includes(name)) return names.indexOf(name)
  const remedy = ` It has ${names.map(show).join(', ') || 'none'}.${didYouMean(String(name), names)}`
  throw tenantryError('invalid-definition', `The pipeline has no step named ${show(name)}.${remedy}`)
}

/**
 * The first signature applies inside `pipe`, where the pipeline's type gives a resolver written in place its types.
 * The second applies everywhere else.
 */
interface Combinator<Anchor extends unknown[]> {
  <Step extends Named = never>(...args: [...Anchor, step: NoInfer<Step>]): (pipeline: Pipeline<Step>) => Pipeline<Step>
  <Added extends Named>(
    ...args: [...Anchor, step: Added]
  ): <Step extends Named>(pipeline: Pipeline<Step>) => Pipeline<Step | Added>
}

const splice =
  (find: (pipeline: Pipeline<Named>) => number, removed: number, ...added: Named[]) =>
  <Step extends Named>(steps: Pipeline<Step>): Pipeline<Step> => {
    const pipeline = pipelineOf(steps)
    return pipelineOf(pipeline.toSpliced(find(pipeline), removed, ...(added as Step[])))
  }

/**
 * Adds a resolver at the end.
 *
 * @example
 * pipe(permissionResolvers({ store }), append(ownerResolver({ names, ownerOf })), without('C'))
 */
export const append: Combinator<[]> = (step: Named) => splice((pipeline) => pipeline.length, 0, step)

/** Adds a resolver at the start. */
export const prepend: Combinator<[]> = (step: Named) => splice(() => 0, 0, step)

/** Adds a resolver just before the one called `name`. */
export const addBefore: Combinator<[name: string]> = (name: string, step: Named) =>
  splice((pipeline) => indexOf(pipeline, name), 0, step)

/** Adds a resolver just after the one called `name`. */
export const addAfter: Combinator<[name: string]> = (name: string, step: Named) =>
  splice((pipeline) => indexOf(pipeline, name) + 1, 0, step)

/** Puts a resolver in the place of the one called `name`. */
export const replace: Combinator<[name: string]> = (name: string, step: Named) =>
  splice((pipeline) => indexOf(pipeline, name), 1, step)

/** Leaves out the resolver called `name`. */
export const without = (name: string): (<Step extends Named>(pipeline: Pipeline<Step>) => Pipeline<Step>) =>
  splice((pipeline) => indexOf(pipeline, name), 1)
