import * as t from 'io-ts'
import { anyOf, Bytes, DateTime, Integer, Uuid } from '../../contracts/codecs.js'
import { checkEndpoint, type Endpoint } from '../../contracts/endpoint.js'
import { mapValues } from '../../contracts/objects.js'
import { memoize } from '../../core/memoize.js'
import type { Builtin, Definition, EndpointModel, Property, TypeModel } from './model.js'

const builtins: Readonly<Record<Builtin, t.Mixed>> = {
  string: t.string,
  number: t.number,
  boolean: t.boolean,
  null: t.null,
  undefined: t.undefined,
  unknown: t.unknown,
  DateTime,
  Integer,
  Uuid,
  Bytes,
}

const namedCodec = memoize((definition: Definition): t.Mixed => {
  const make = (): t.Mixed => codecOf(definition.type as TypeModel, definition.name)
  return definition.lazy ? t.recursion(definition.name, make) : make()
})

const propsOf = (properties: readonly Property[], optional: boolean): t.Props =>
  Object.fromEntries(properties.filter((one) => one.optional === optional).map((one) => [one.name, codecOf(one.type)]))

const codecOf = (type: TypeModel, name?: string): t.Mixed => {
  switch (type.kind) {
    case 'builtin':
      return builtins[type.name]
    case 'literal':
      return t.literal(type.value)
    case 'enum':
      return t.keyof(Object.fromEntries(type.values.map((value) => [value, null])))
    case 'except':
      return t.refinement(t.string, (text) => !type.values.includes(text))
    case 'anyOf':
      return anyOf(type.members.map((one) => codecOf(one)) as [t.Mixed, t.Mixed], name)
    case 'named':
      return namedCodec(type.definition)
    case 'object':
      return type.properties.some(({ optional }) => optional)
        ? t.intersection([t.type(propsOf(type.properties, false)), t.partial(propsOf(type.properties, true))], name)
        : t.type(propsOf(type.properties, false), name)
    case 'array':
      return t.array(codecOf(type.of), name)
    case 'record':
      return t.record(t.string, codecOf(type.of), name)
    default:
      return (t[type.kind] as typeof t.union)(type.members.map((one) => codecOf(one)) as [t.Mixed, t.Mixed], name)
  }
}

export const endpointOf = ({ params, query, body, response, headers, ...rest }: EndpointModel): Endpoint => {
  const parts = mapValues({ params, query, body, response }, (part) => (part && 'kind' in part ? codecOf(part) : part))
  return checkEndpoint({ ...rest, ...parts })
}
