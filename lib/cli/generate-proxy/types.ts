import { type Builtin, type Definition, isBuiltin, type Property, type TypeModel } from '../../client/document/model.js'
import { block, comment, keyOf, propertyName, quoted, valueSource } from './source.js'

export interface Scope {
  readonly names: ReadonlyMap<Definition, string>
  /** Collects what the code needs: `t`, and names from tenantry/contracts. */
  readonly imports: Set<string>
}

const typesOfCodecs: Partial<Record<Builtin, string>> = {
  DateTime: 'Date',
  Integer: 'number',
  Uuid: 'string',
  Bytes: 'Blob | Uint8Array | ArrayBuffer',
}

/** The types of io-ts know tuples and intersections of up to this many members. */
const maxMembers = 5

const nameOf = (definition: Definition, { names }: Scope): string => names.get(definition) as string

export const typeSource = (type: TypeModel, scope: Scope): string => {
  const inner = (one: TypeModel): string => typeSource(one, scope)
  const tight = (one: TypeModel): string =>
    ['union', 'anyOf', 'intersection', 'enum'].includes(one.kind) || isBuiltin(one, 'Bytes')
      ? `(${inner(one)})`
      : inner(one)
  const property = ({ name, type, optional, description }: Property): string =>
    `${comment(description)}${propertyName(name)}${optional ? '?' : ''}: ${inner(type)}`
  switch (type.kind) {
    case 'builtin':
      return typesOfCodecs[type.name] ?? type.name
    case 'literal':
      return valueSource(type.value)
    case 'enum':
      return type.values.map(quoted).join(' | ')
    case 'except':
      return 'string'
    case 'named':
      return nameOf(type.definition, scope)
    case 'object':
      return type.properties.length === 0 ? 'Record<never, never>' : block(type.properties.map(property), '')
    case 'array':
      return `${tight(type.of)}[]`
    case 'record':
      return `{ [key: string]: ${inner(type.of)} }`
    case 'tuple':
      return `[${type.members.map(inner).join(', ')}]`
    case 'union':
    case 'anyOf':
      return type.members.map(inner).join(' | ')
    case 'intersection':
      return type.members.map(tight).join(' & ')
  }
}

/** `name` is the codec's own, which its errors and documents show. */
export const codecSource = (type: TypeModel, scope: Scope, name?: string): string => {
  const inner = (one: TypeModel): string => codecSource(one, scope)
  const call = (combinator: string, argument: string, named = name): string => {
    scope.imports.add('t')
    return `t.${combinator}(${argument}${named === undefined ? '' : `, ${quoted(named)}`})`
  }
  const list = (members: readonly TypeModel[]): string => `[${members.map(inner).join(', ')}]`
  const props = (properties: readonly Property[], optional: boolean): string =>
    block(properties.filter((one) => one.optional === optional).map((one) => `${keyOf(one.name)}: ${inner(one.type)}`))

  switch (type.kind) {
    case 'builtin':
      scope.imports.add(type.name in typesOfCodecs ? type.name : 't')
      return type.name in typesOfCodecs ? type.name : `t.${type.name}`
    case 'literal':
      return call('literal', valueSource(type.value))
    case 'enum':
      return call('keyof', `{ ${type.values.map((value) => `${keyOf(value)}: null`).join(', ')} }`)
    case 'except':
      return call('refinement', `t.string, (text) => !${valueSource(type.values)}.includes(text)`)
    case 'named':
      return nameOf(type.definition, scope)
    case 'object': {
      const [required, optional] = [props(type.properties, false), props(type.properties, true)]
      if (optional === '{}') return call('type', required)
      if (required === '{}') return call('partial', optional)
      return call('intersection', `[t.type(${required}), t.partial(${optional})]`)
    }
    case 'array':
      return call('array', inner(type.of))
    case 'record':
      return call('record', `t.string, ${inner(type.of)}`)
    case 'union':
      return call('union', list(type.members))
    case 'anyOf':
      scope.imports.add('anyOf')
      return `anyOf(${list(type.members)}${name === undefined ? '' : `, ${quoted(name)}`})`
    case 'tuple':
      if (type.members.length > 0 && type.members.length <= maxMembers) return call('tuple', list(type.members))
      return `(${call('tuple', `${list(type.members)} as never`)} as unknown as t.Type<${typeSource(type, scope)}, unknown>)`
    case 'intersection': {
      if (type.members.length <= maxMembers) return call('intersection', list(type.members))
      const rest: TypeModel = { kind: 'intersection', members: type.members.slice(maxMembers - 1) }
      return call('intersection', list([...type.members.slice(0, maxMembers - 1), rest]))
    }
  }
}

/** A named type, and its codec under the same name. */
export const definitionSource = (definition: Definition, scope: Scope): string => {
  const [name, type] = [nameOf(definition, scope), definition.type as TypeModel]
  scope.imports.add('t')
  const codec = definition.lazy
    ? `t.recursion<${name}, unknown>(${quoted(name)}, () => ${codecSource(type, scope)})`
    : codecSource(type, scope, name)
  return [
    `${comment(definition.description)}export type ${name} = ${typeSource(type, scope)}`,
    `export const ${name}: t.Type<${name}, unknown> = ${codec}`,
  ].join('\n')
}
