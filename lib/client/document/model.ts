import type { Binary } from '../../contracts/binary.js'
import type { Endpoint } from '../../contracts/endpoint.js'

// What a document says, in the terms of contracts. The dynamic client makes codecs of it, and the generator source code.

export type Builtin =
  'string' | 'number' | 'boolean' | 'null' | 'undefined' | 'unknown' | 'DateTime' | 'Integer' | 'Uuid' | 'Bytes'

export interface Property {
  readonly name: string
  readonly type: TypeModel
  readonly optional: boolean
  readonly description?: string | undefined
}

export type TypeModel =
  | { readonly kind: 'builtin'; readonly name: Builtin }
  | { readonly kind: 'literal'; readonly value: string | number | boolean }
  | { readonly kind: 'enum'; readonly values: readonly string[] }
  /** Any string but these. */
  | { readonly kind: 'except'; readonly values: readonly string[] }
  | { readonly kind: 'named'; readonly definition: Definition }
  | { readonly kind: 'object'; readonly properties: readonly Property[] }
  | { readonly kind: 'array' | 'record'; readonly of: TypeModel }
  | { readonly kind: 'tuple' | 'union' | 'anyOf' | 'intersection'; readonly members: readonly TypeModel[] }

/** A schema that a `$ref` leads to. */
export interface Definition {
  readonly name: string
  readonly description: string | undefined
  /** Absent only while it is being read. */
  type?: TypeModel
  /** Whether it reaches a cycle, so that its codec must wait until all are defined. */
  lazy: boolean
}

type Parts = 'params' | 'query' | 'body' | 'response'

export type EndpointModel = Omit<Endpoint, Parts> & { readonly [Part in Parts]?: TypeModel | Binary | undefined } & {
  /** For the generator's types alone. */
  readonly headers: readonly Property[]
}

export const builtin = (name: Builtin): TypeModel => ({ kind: 'builtin', name })

/** What a schema that no value fits allows: only to be left out. */
export const nothing = builtin('undefined')

export const isBuiltin = (type: TypeModel, name: Builtin): boolean => type.kind === 'builtin' && type.name === name

export const union = (all: readonly TypeModel[]): TypeModel => {
  const flat = all.flatMap((type) => (type.kind === 'union' ? type.members : type))
  const members = flat.filter((type, at) => {
    return type.kind !== 'builtin' || flat.findIndex((other) => isBuiltin(other, type.name)) === at
  })
  return members.length > 1 ? { kind: 'union', members } : (members[0] ?? nothing)
}

/** A union whose value may be several members at once, and then has the fields of them all. */
export const anyOf = (all: readonly TypeModel[]): TypeModel => {
  const type = union(all)
  if (type.kind !== 'union') return type
  const composites = type.members.filter(({ kind }) => kind !== 'builtin' && kind !== 'literal' && kind !== 'enum')
  return composites.length > 1 ? { kind: 'anyOf', members: type.members } : type
}

export const enumOf = (values: readonly string[]): TypeModel =>
  values.length === 1 ? { kind: 'literal', value: values[0] as string } : { kind: 'enum', values }

export const intersection = (all: readonly TypeModel[]): TypeModel => {
  const members = all.filter((type) => !isBuiltin(type, 'unknown'))
  return members.length > 1 ? { kind: 'intersection', members } : (members[0] ?? builtin('unknown'))
}

/** What a value of this type may be itself: names, unions and intersections are seen through. */
export const alternativesOf = (type: TypeModel | undefined, seen = new Set<Definition>()): TypeModel[] => {
  if (type === undefined) return []
  if (type.kind === 'union' || type.kind === 'anyOf' || type.kind === 'intersection') {
    return type.members.flatMap((member) => alternativesOf(member, seen))
  }
  if (type.kind !== 'named') return [type]
  return seen.has(type.definition) ? [] : alternativesOf(type.definition.type, seen.add(type.definition))
}
