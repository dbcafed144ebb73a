import { inspect } from 'node:util'
import { type Configuration, readConfigured } from '../configuration/configuration.js'
import { isPromised } from '../core/awaitable.js'
import type { Codec } from '../core/codecs.js'
import { show } from '../core/errors.js'
import { isPlainObject } from '../core/kinds.js'
import { checkDefinition, isRecord } from '../core/options.js'
import { builtIns } from './built-in/all.js'
import { hookFailure } from './failures.js'
import { frozenOptions } from './frozen-options.js'
import { areSame, mayBeSame } from './identity.js'
import { type Change, checkOptionsKey, checkValue, type OptionsChange, type OptionsKey } from './options.js'

/** Unlike a deep comparison, this takes two copies of one function for equal. */
const describe = (defaults: unknown): string => inspect(defaults, { depth: null })

export interface OptionsTable {
  readonly apply: (module: string, change: OptionsChange) => void
  readonly read: <A>(key: OptionsKey<A>) => A
}

export const createOptionsTable = (configuration: Configuration): OptionsTable => {
  // The defaults of this copy's own keys count, and not those of a plug-in's copy.
  const entries = new Map(builtIns.map(({ key }) => [key.name, { key, options: key.defaults }]))

  const entryOf = (key: OptionsKey<unknown>): { key: OptionsKey<unknown>; options: unknown } => {
    checkOptionsKey(key, 'options')
    const entry = entries.get(key.name) ?? { key, options: key.defaults }
    checkDefinition(
      areSame(entry.key, key) || (mayBeSame(entry.key, key) && describe(entry.key.defaults) === describe(key.defaults)),
      `Two different options keys are named ${show(key.name)}. Import the one key in both places, or rename one.`,
    )
    entries.set(key.name, entry)
    return entry
  }

  const changed = (module: string, change: Change, current: unknown): unknown => {
    if ('section' in change) {
      const found = readConfigured(configuration, change.section, change.key.codec as Codec<unknown>, {
        defaults: current,
      })
      if (found._tag === 'None') return current
      // Fields that the codec does not know, such as a callback, are kept.
      const isPlain = isRecord(current) && isPlainObject(found.value)
      return isPlain ? { ...current, ...(found.value as object) } : found.value
    }
    try {
      return change.apply(current)
    } catch (cause) {
      throw hookFailure(module, 'prepare', cause)
    }
  }

  return {
    apply: (module, change) => {
      const entry = entryOf(change.key)
      const what = `The change that the module ${show(module)} makes to the options ${show(entry.key.name)}`
      const options = changed(module, change as Change, entry.options)
      checkDefinition(
        options !== undefined && !isPromised(options),
        `${what} must return the new options, and not nothing or a promise.`,
      )
      checkValue(entry.key.codec, options, what)
      entry.options = frozenOptions(options)
    },
    read: <A>(key: OptionsKey<A>) => entryOf(key).options as A,
  }
}
