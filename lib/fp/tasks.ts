import * as E from 'fp-ts/lib/Either.js'
import type { ReaderTaskEither } from 'fp-ts/lib/ReaderTaskEither.js'
import type { TaskEither } from 'fp-ts/lib/TaskEither.js'
import type { Context } from '../core/context.js'
import { isTenantryError, messageOf, show, tenantryError, type TenantryError } from '../core/errors.js'
import { checkId } from '../core/ids.js'
import { checkDefinition, isRecord } from '../core/options.js'
import type { Resolver } from '../core/pipeline.js'
import { badAnswer } from '../core/runner.js'

/** A call that waits for its context. */
export type Contextual<A> = ReaderTaskEither<Context, TenantryError, A>

const asTenantryError = (error: unknown, who: string): TenantryError =>
  isTenantryError(error)
    ? error
    : tenantryError('resolver-failed', `${who} failed: ${messageOf(error)}`, { cause: error })

/** A method as a function that gives a task. Nothing runs before the task does. */
export const liftTask =
  <Args extends unknown[], A>(method: (...args: Args) => Promise<A>) =>
  (...args: Args): TaskEither<TenantryError, A> =>
  async () => {
    try {
      return E.right(await method(...args))
    } catch (error) {
      return E.left(asTenantryError(error, 'A resolver'))
    }
  }

/** The same for a method that takes the context first, as a function of its other arguments. */
export const lift =
  <Args extends unknown[], A>(method: (context: Context, ...args: Args) => Promise<A>) =>
  (...args: Args): Contextual<A> =>
  (context) =>
    liftTask(method)(context, ...args)

type Lifted<Part> = {
  readonly [Name in keyof Part]: Part[Name] extends (context: Context, ...args: infer Args) => Promise<infer A>
    ? (...args: Args) => Contextual<A>
    : never
}

/** Lifts the named methods of a part. */
export const liftMethods = <Part, Name extends keyof Part>(
  part: Part,
  names: readonly Name[],
): Lifted<Pick<Part, Name>> => {
  const lifted = names.map((name) => [name, lift((part[name] as () => Promise<unknown>).bind(part))])
  return Object.freeze(Object.fromEntries(lifted)) as Lifted<Pick<Part, Name>>
}

/**
 * Makes a resolver of a function that returns a `TaskEither`. A `Left` makes the call fail, and is never a pass.
 *
 * @example
 * pipe(settingResolvers({ store }), addBefore('C', fromTaskEither('vault', ({ setting }) => lookUp(setting.name))))
 */
export const fromTaskEither = <Input, Answer>(
  name: string,
  resolve: (input: Input) => TaskEither<unknown, Answer>,
): Resolver<Input, Answer> => {
  const who = `Resolver ${show(checkId(name, 'The name of a resolver', 'invalid-definition'))}`
  checkDefinition(typeof resolve === 'function', `${who} needs a function that returns a TaskEither.`)
  const run = async (input: Input): Promise<Answer> => {
    const task = resolve(input)
    const result: unknown = typeof task === 'function' ? await task() : undefined
    if (isRecord(result) && result._tag === 'Right') return result.right as Answer
    throw isRecord(result) && result._tag === 'Left' ? result.left : badAnswer({ name }, task, 'a TaskEither')
  }
  return Object.freeze({
    name,
    resolve: (input: Input) => run(input).catch((error: unknown) => Promise.reject(asTenantryError(error, who))),
  })
}
