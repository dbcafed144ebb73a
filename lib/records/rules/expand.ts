import { show, tenantryError } from '../../core/errors.js'
import { checkDefinition } from '../../core/options.js'
import { didYouMean } from '../../core/suggest.js'
import { innerRules, isCallerKind, type RecordRule, type RecordType } from '../definitions.js'
import type { Gates } from '../gates.js'
import { recordLimits } from '../limits.js'
import {
  columnTests,
  type CompiledType,
  type Condition,
  direct,
  link,
  never,
  type Relation,
  type TupleSource,
} from './conditions.js'

/** What `from` can follow: the tuples of `relation`, whose subjects are records of `type`. */
interface Pointer {
  readonly relation: string
  readonly type: CompiledType
  readonly source: TupleSource
}

/** The tuples that a rule of the relation `owner` reads, for each kind of subject. */
const tuplesOf = (rule: Exclude<RecordRule, string>, owner: string): { kind: string; source: TupleSource }[] => {
  if ('column' in rule) return [{ kind: rule.is, source: { in: 'column', column: rule.column } }]
  if ('through' in rule) return [{ kind: rule.is, source: { in: 'join-table', table: rule.through } }]
  const kinds = 'shared' in rule ? rule.shared : []
  return kinds.map((kind) => ({ kind, source: { in: 'shares', relations: [owner], kind } }))
}

export const tooLarge = (action: string): string =>
  `The relation ${show(action)} is too large. With the relations that it names, it may have ${recordLimits.conditions} conditions, nested ${recordLimits.nesting} deep.`

export const negativeCycle = (action: string): string =>
  `The relation ${show(action)} depends on itself through "unless", so it has no single meaning.`

/** Relations that name each other spell out to many times their size, so the work has a bound of its own. */
const mostRules = 20 * recordLimits.conditions

/** Turns the rule of a relation into a condition, and refuses every name in it that is unknown. */
export const expand = (
  relation: Relation,
  definition: RecordType,
  types: ReadonlyMap<string, CompiledType>,
  gateOf: Gates['gateOf'],
): Condition => {
  const { type } = relation
  const what = `The relation ${show(relation.action)}`
  let rules = 0

  const find = <A>(known: ReadonlyMap<string, A>, name: string, kind: string): A => {
    const found = known.get(name)
    if (found !== undefined) return found
    const message = `${what} names the unknown ${kind} ${show(name)}.${didYouMean(name, known.keys())}`
    throw tenantryError('invalid-definition', message)
  }
  const typeNamed = (name: string): CompiledType => find(types, name, 'record type')
  const ruleNamed = (name: string): RecordRule => definition.relations[find(type.relations, name, 'relation').name]!

  /** A link under `allOf` or `unless` is refused, since following it would ignore the conditions beside it. */
  const pointersOf = (name: string): Pointer[] => {
    const seen = new Set<string>()
    const within = (rule: RecordRule, owner: string, conditional: boolean): Pointer[] => {
      if (typeof rule === 'string') {
        const key = `${conditional} ${rule}`
        if (seen.has(key)) return []
        seen.add(key)
        return within(ruleNamed(rule), rule, conditional)
      }
      const linked = tuplesOf(rule, owner).filter(({ kind }) => !isCallerKind(kind) && !kind.includes('#'))
      checkDefinition(
        linked.length === 0 || !conditional,
        `${what} follows ${show(name)}, which has a link under allOf, allow or unless. Put the condition beside "from".`,
      )
      return [
        ...linked.map(({ kind, source }) => ({ relation: owner, type: typeNamed(kind), source })),
        ...innerRules(rule).flatMap((inner) => within(inner, owner, conditional || !('anyOf' in rule))),
      ]
    }
    return within(name, name, false)
  }

  const follow = (from: string, name: string): Condition[] => {
    const pointers = pointersOf(from)
    checkDefinition(pointers.length > 0, `${what} follows ${show(from)}, which is no link to a record type.`)
    const links = pointers.flatMap(({ relation, type: linked, source }) => {
      const target = linked.relations.get(name)
      return target === undefined ? [] : [link(source, target, relation)]
    })
    checkDefinition(links.length > 0, `${what}: no type that ${show(from)} links to has the relation ${show(name)}.`)
    return links
  }

  /** Only a share can be with a role, with everyone or with a group. A plain link grants nothing by itself. */
  const grantedBy = (source: TupleSource, kind: string, owner: string): Condition => {
    const isShare = source.in === 'shares'
    if (kind === 'user' || kind === 'client' || (isShare && isCallerKind(kind))) return direct(source, kind)
    const [name = '', ...member] = isShare ? kind.split('#') : [kind]
    const group = typeNamed(name)
    if (member.length === 0) return never
    return link(source, find(group.relations, member.join('#'), `relation of ${show(name)},`), owner)
  }

  /** `open` lists the relations being spelt out, each with the number of `unless` sides above it. */
  const conditionOf = (
    rule: RecordRule,
    owner: string,
    open: ReadonlyMap<string, number>,
    negations: number,
  ): Condition => {
    checkDefinition(++rules <= mostRules && open.size <= recordLimits.conditions, tooLarge(relation.action))
    const inner = (part: RecordRule, more = 0): Condition => conditionOf(part, owner, open, negations + more)
    if (typeof rule === 'string') {
      if (!open.has(rule)) {
        const part = conditionOf(ruleNamed(rule), rule, new Map(open).set(rule, negations), negations)
        return { op: 'named', name: rule, part }
      }
      checkDefinition(open.get(rule) === negations, negativeCycle(`${type.name}:${rule}`))
      // Whatever a relation would gain from itself on the same record, it has already.
      return never
    }
    if ('anyOf' in rule) return { op: 'any', parts: rule.anyOf.map((part) => inner(part)) }
    if ('allOf' in rule) return { op: 'all', parts: rule.allOf.map((part) => inner(part)) }
    if ('allow' in rule) return { op: 'all', parts: [inner(rule.allow), { op: 'not', part: inner(rule.unless, 1) }] }
    if ('from' in rule) return { op: 'any', parts: follow(rule.from, rule.relation) }
    if ('permission' in rule || 'feature' in rule) return gateOf(rule, what)
    if ('where' in rule || 'column' in rule) {
      checkDefinition(type.table !== undefined, `${what} reads a column, so the type ${show(type.name)} needs a table.`)
    }
    if ('where' in rule) return { op: 'all', parts: columnTests(rule.where) }
    return { op: 'any', parts: tuplesOf(rule, owner).map(({ kind, source }) => grantedBy(source, kind, owner)) }
  }

  return conditionOf(relation.name, relation.name, new Map(), 0)
}
