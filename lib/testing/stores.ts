import { deepStrictEqual } from 'node:assert'
import type { Awaitable } from '../core/awaitable.js'
import { checkDefinition, checkKeys, checkTypes } from '../core/options.js'
import type { StoreAdapter } from '../store/adapter.js'
import { auditCases, changeCases, counterCases, lockingCases, reopenCases, transactionCases } from './store-parts.js'
import { holder, type StoreCases, type StoreFixture } from './store-samples.js'
import { valueCases } from './store-values.js'

const optionalParts = ['transaction', 'counters', 'audit', 'changes'] as const

export interface StoreConformanceOptions {
  /** Called for each case, to give an adapter over an empty database. The case closes it. */
  readonly create: () => Awaitable<StoreAdapter>
  /** The optional parts that the adapter has. Each adds cases. Default: none. */
  readonly parts?: readonly (typeof optionalParts)[number][]
  /** Gives another adapter over the database of the latest `create`. It adds the cases with two instances. */
  readonly reopen?: () => Awaitable<StoreAdapter>
}

/**
 * The cases that every store adapter must pass, for any test runner. Run them one at a time.
 *
 * @example
 * for (const { name, run } of storeAdapterConformance({ create: emptyAdapter, parts: ['counters'] })) it(name, run)
 */
export const storeAdapterConformance = (
  options: StoreConformanceOptions,
): readonly { readonly name: string; readonly run: () => Promise<void> }[] => {
  checkKeys(options, ['create', 'parts', 'reopen'], 'storeAdapterConformance')
  checkTypes(options, { reopen: 'function' }, 'storeAdapterConformance')
  const { create, parts = [], reopen } = options
  checkDefinition(typeof create === 'function', 'storeAdapterConformance needs create, which gives an adapter.')
  checkDefinition(
    Array.isArray(parts) && parts.every((part) => optionalParts.includes(part)),
    `storeAdapterConformance: parts must be a list of some of ${optionalParts.join(', ')}.`,
  )
  checkDefinition(
    reopen !== undefined || !parts.includes('changes'),
    'storeAdapterConformance needs reopen to test changes, which are those of another instance.',
  )

  const cases: StoreCases = {
    'has the optional parts that are listed in parts, so that none goes untested': async ({ adapter }) =>
      deepStrictEqual(new Set(optionalParts.filter((part) => adapter[part] !== undefined)), new Set(parts)),
    ...valueCases,
    ...(parts.includes('counters') && counterCases),
    ...(parts.includes('audit') && auditCases),
    ...(parts.includes('transaction') && transactionCases),
    ...(parts.includes('transaction') && reopen && lockingCases),
    ...(reopen && reopenCases),
    ...(parts.includes('changes') && changeCases),
  }

  const runCase = async (check: StoreCases[string]): Promise<void> => {
    const opened: StoreAdapter[] = []
    const open = async (make: StoreConformanceOptions['create']): Promise<StoreFixture> => {
      const adapter = (await make()) as Required<StoreAdapter>
      opened.push(adapter)
      return {
        adapter,
        write: async (changes) => adapter.write({ changes, audit: [] }),
        expectValues: async (parts, values) =>
          deepStrictEqual(await adapter.read([holder(parts)]), [new Map(Object.entries(values))]),
        reopen: () => open(reopen ?? create),
      }
    }
    try {
      await check(await open(create))
    } finally {
      for (const adapter of opened) await adapter.close?.()
    }
  }

  return Object.entries(cases).map(([name, check]) => ({ name, run: () => runCase(check) }))
}
