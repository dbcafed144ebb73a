import type { Context } from '../core/context.js'
import { isRecord } from '../core/options.js'
import { readingThrough } from '../store/cache/snapshot.js'
import { backendOf, type Store } from '../store/store.js'
import type { Transaction } from '../store/transaction.js'
import type { Parts } from './types.js'

/** The parts that prepare their definitions once, at some cost. A transaction wraps them, and does not make its own. */
export type Checkers = Pick<Parts, 'permissions' | 'features' | 'settings' | 'records'>

type Method = (...args: unknown[]) => unknown

/** The same checker, whose methods get their arguments through `bind`. Only `definition` reads nothing. */
const wrapped = <Checker extends object>(
  checker: Checker,
  bind: (args: unknown[], name: string) => unknown[],
): Checker => {
  const methods = Object.entries(checker).flatMap(([name, member]) =>
    typeof member === 'function' && name !== 'definition'
      ? [[name, async (...args: unknown[]) => (member as Method)(...bind(args, name))]]
      : [],
  )
  return Object.freeze({ ...checker, ...Object.fromEntries(methods) }) as Checker
}

/** How to make each checker for `store`, which is bound to `transaction` if there is one. */
export const checkersWithin = (
  checkers: Checkers,
  store: Store,
  transaction: Transaction | undefined,
): { readonly [Name in keyof Checkers]: () => Checkers[Name] } => {
  const backend = backendOf(store, 'transaction')

  // Each call reads afresh, so that it sees the writes before it.
  const reading = ([context, ...rest]: unknown[]): unknown[] => {
    backend.checkOpen()
    return [readingThrough(backend.versions, backend)(context as Context), ...rest]
  }

  /** A record check takes the transaction among its options. `whoCan` has no context. */
  const querying = (given: unknown[], name: string): unknown[] => {
    const args = name === 'whoCan' ? [...given] : reading(given)
    const at = name === 'filter' || name === 'whoCan' ? 2 : 3
    const options = args[at] ?? {}
    args[at] = isRecord(options) ? { ...options, transaction: options.transaction ?? transaction } : options
    return args
  }

  const within =
    <Name extends keyof Checkers>(name: Name, bind: Parameters<typeof wrapped>[1] = reading) =>
    (): Checkers[Name] =>
      transaction === undefined ? checkers[name] : wrapped(checkers[name], bind)

  return {
    permissions: within('permissions'),
    features: within('features'),
    settings: within('settings'),
    records: within('records', querying),
  }
}
