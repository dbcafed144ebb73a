import * as O from 'fp-ts/lib/Option.js'
import { checkConfiguration, type Configuration, readConfigured } from '../configuration/configuration.js'
import { fold } from '../configuration/keys.js'
import { allowsProvider } from '../core/catalog.js'
import { show } from '../core/errors.js'
import { frozenCopy } from '../core/frozen.js'
import { cacheable } from '../core/memo.js'
import { checkDefinition, isRecord } from '../core/options.js'
import type { SettingDefinition } from './definitions.js'
import type { SettingValueResolver } from './resolvers.js'

const keyOf = ({ group, name }: SettingDefinition): string => (group === undefined ? name : `${group}:${name}`)

/** Whether `value` has something at a folded key such as `smtp:password`. */
const holds = (value: unknown, key: string): boolean =>
  (isRecord(value) || Array.isArray(value)) &&
  Object.entries(value).some(
    ([field, inner]) =>
      fold(field) === key || (key.startsWith(`${fold(field)}:`) && holds(inner, key.slice(fold(field).length + 1))),
  )

export const configuredValues = (configuration: Configuration): SettingValueResolver => {
  checkConfiguration(configuration, 'settingResolvers')
  const values = new WeakMap<SettingDefinition, O.Option<unknown>>()

  const read = (setting: SettingDefinition, secret = setting.encrypted): O.Option<unknown> => {
    const known = values.get(setting)
    if (known !== undefined) return known
    const found = readConfigured(configuration, keyOf(setting), setting.codec, { defaults: setting.default, secret })
    const value = Object.freeze(O.map(frozenCopy)(found))
    values.set(setting, value)
    return value
  }

  /** A plain setting whose key lies above or below a secret's must not carry that secret into views and errors. */
  const checkApart = (outer: SettingDefinition, inner: SettingDefinition, keyBetween: string): void => {
    const value = read(outer, true)
    checkDefinition(
      O.isNone(value) || !holds(outer.codec.encode(value.value), keyBetween) || O.isNone(read(inner, true)),
      `The settings ${show(outer.name)} and ${show(inner.name)} both read the configuration key ${show(keyOf(inner))}, but only one is encrypted. Give one another key.`,
    )
  }

  /** Reads every value, so that a bad one stops the start. */
  const validate = (settings: readonly SettingDefinition[]): void => {
    const readers = new Map<string, SettingDefinition>()
    for (const setting of settings.filter((setting) => allowsProvider(setting, 'C'))) {
      const twin = readers.get(fold(keyOf(setting)))
      checkDefinition(
        twin === undefined,
        `The settings ${show(twin?.name)} and ${show(setting.name)} read one configuration key, ${show(keyOf(setting))}. Rename one.`,
      )
      readers.set(fold(keyOf(setting)), setting)
    }
    for (const [key, inner] of readers) {
      for (let end = key.indexOf(':'); end !== -1; end = key.indexOf(':', end + 1)) {
        const outer = readers.get(key.slice(0, end))
        if (outer !== undefined && outer.encrypted !== inner.encrypted) checkApart(outer, inner, key.slice(end + 1))
      }
    }
    for (const setting of readers.values()) read(setting)
  }

  return cacheable<SettingValueResolver>({ name: 'C', resolve: ({ setting }) => read(setting), validate })
}
