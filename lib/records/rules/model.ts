import { show, tenantryError } from '../../core/errors.js'
import { checkDefinition, isRecord } from '../../core/options.js'
import { didYouMean } from '../../core/suggest.js'
import { type RecordType, recordType, sharedKindsOf } from '../definitions.js'
import type { Gates } from '../gates.js'
import { recordLimits } from '../limits.js'
import {
  type CompiledType,
  distinct,
  type Gate,
  heightOf,
  isGate,
  isLink,
  leavesOf,
  linksOf,
  never,
  type Relation,
  simplify,
  traverse,
} from './conditions.js'
import { expand, negativeCycle, tooLarge } from './expand.js'
import { toPrecompute } from './recursion.js'
import { type Effect, effectsOf } from './restrictions.js'

/** All record types, compiled. The finders throw `unknown-name`. */
export interface Model {
  readonly definitions: readonly RecordType[]
  readonly types: ReadonlyMap<string, CompiledType>
  readonly relations: readonly Relation[]
  readonly effectOf: (share: { readonly type: string; readonly relation: string }) => Effect
  readonly type: (name: string) => CompiledType
  readonly action: (action: string) => Relation
}

type Draft = { -readonly [Key in keyof Relation]: Relation[Key] }

/** Every gate that the relations depend on. */
export const gatesOf = (relations: readonly Relation[]): Gate[] => distinct(relations.flatMap(({ gates }) => gates))

/** Each relation comes after those that it depends on, but for its own cycle. */
export const inDependencyOrder = (relations: Iterable<Relation>): Relation[] =>
  [...relations].sort((left, right) => left.reaches.size - right.reaches.size)

/** Definitions are plain data and may be made by hand, so each is checked again. */
const checkDefinitions = (types: readonly RecordType[]): readonly RecordType[] => {
  checkDefinition(Array.isArray(types), `Record types must be given as an array, but got ${show(types)}.`)
  const checked = Array.from(types, (type: RecordType) => {
    checkDefinition(isRecord(type as unknown), `Expected the result of recordType, but got ${show(type)}.`)
    const { name, ...options } = type
    return recordType(name, options)
  })
  return Object.freeze(checked)
}

const findCycles = (relations: readonly Draft[]): void => {
  const targets = new Map(
    relations.map((relation) => [relation, linksOf(relation.condition).map(({ target }) => target)]),
  )
  const beyond = new Map<Relation, Set<Relation>>()
  for (const relation of relations) {
    const reached = new Set(targets.get(relation))
    for (const next of reached) for (const target of targets.get(next)!) reached.add(target)
    beyond.set(relation, reached)
    relation.reaches = new Set([relation, ...reached])
    relation.gates = distinct([...relation.reaches].flatMap(({ condition }) => leavesOf(condition).filter(isGate)))
  }
  for (const relation of relations) {
    relation.cycle = relations.filter((other) => beyond.get(relation)!.has(other) && other.reaches.has(relation))
    traverse(relation.condition, (part, negations) => {
      const refused = negations > 0 && isLink(part) && relation.cycle.includes(part.target)
      checkDefinition(!refused, negativeCycle(relation.action))
    })
  }
}

const finder =
  <A>(known: ReadonlyMap<string, A>, kind: string) =>
  (name: string): A => {
    const found = known.get(name)
    if (found !== undefined) return found
    const remedy = (typeof name === 'string' && didYouMean(name, known.keys())) || ' Add it to the record types.'
    throw tenantryError('unknown-name', `Unknown ${kind} ${show(name)}.${remedy}`)
  }

export const compileModel = (given: readonly RecordType[], gateOf: Gates['gateOf']): Model => {
  const definitions = checkDefinitions(given)
  const types = new Map<string, CompiledType>()
  const drafts = new Map<Draft, RecordType>()

  for (const definition of definitions) {
    const { name, table } = definition
    checkDefinition(!types.has(name), `The record type ${show(name)} is defined twice. Rename one.`)
    const [kinds, sharedBy] = [sharedKindsOf(definition), new Map(Object.entries(definition.sharedBy))]
    for (const shared of sharedBy.keys()) {
      checkDefinition(kinds.has(shared), `sharedBy lists ${show(`${name}:${shared}`)}, which has no "shared" rule.`)
    }
    const type = { name, table, relations: new Map<string, Relation>(), kinds, sharedBy }
    types.set(name, type)
    for (const relation of Object.keys(definition.relations)) {
      const names = { index: drafts.size, type, name: relation, action: `${name}:${relation}` }
      const draft: Draft = { ...names, condition: never, reaches: new Set(), gates: [], cycle: [], precomputed: false }
      type.relations.set(relation, draft)
      drafts.set(draft, definition)
    }
  }

  for (const [draft, definition] of drafts) {
    draft.condition = expand(draft, definition, types, gateOf)
    const simple = simplify(draft.condition)
    checkDefinition(
      leavesOf(simple).length <= recordLimits.conditions && heightOf(simple) <= recordLimits.nesting,
      tooLarge(draft.action),
    )
  }
  const relations = [...drafts.keys()]
  findCycles(relations)
  for (const relation of toPrecompute(inDependencyOrder(relations))) relations[relation.index]!.precomputed = true

  const actions = new Map(relations.map((relation) => [relation.action, relation]))
  const effects = effectsOf(relations)
  const effectOf: Model['effectOf'] = ({ type, relation }) => effects.get(`${type}:${relation}`) ?? 'grants'
  const [type, action] = [finder(types, 'record type'), finder(actions, 'action')]
  return { definitions, types, relations, effectOf, type, action }
}
