import { show, tenantryError } from '../../core/errors.js'
import { checkDefinition } from '../../core/options.js'
import { didYouMean } from '../../core/suggest.js'
import { type ColumnValue, innerRules, isCallerKind, type RecordRule, type RecordType } from '../definitions.js'
import type { Gates } from '../gates.js'
import { recordLimits } from '../limits.js'
import {
  type CompiledType,
  type DirectShare,
  never,
  type Relation,
  type ShareHop,
  shareTerm,
  type Term,
} from './terms.js'

/** What `from` can follow: a column, or shares, that point to records of `type`. */
interface Link {
  readonly relation: string
  readonly type: CompiledType
  readonly column?: string
}

export const tooLarge = (action: string): string =>
  `The relation ${show(action)} is too large. With the relations that it names, it may have ${recordLimits.conditions} conditions, nested ${recordLimits.nesting} deep.`

export const negativeCycle = (action: string): string =>
  `The relation ${show(action)} depends on itself through "unless", so it has no single meaning.`

/** Relations that name each other spell out to many times their size, so the work has a bound of its own. */
const mostRules = 20 * recordLimits.conditions

/** Turns the rule of a relation into a term, and refuses every name in it that is unknown. */
export const expand = (
  relation: Relation,
  definition: RecordType,
  types: ReadonlyMap<string, CompiledType>,
  gateOf: Gates['gateOf'],
): Term => {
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
  const linksOf = (name: string): Link[] => {
    const seen = new Set<string>()
    const within = (rule: RecordRule, owner: string, conditional: boolean): Link[] => {
      if (typeof rule === 'string') {
        const key = `${conditional} ${rule}`
        if (seen.has(key)) return []
        seen.add(key)
        return within(ruleNamed(rule), rule, conditional)
      }
      const kinds = 'shared' in rule ? rule.shared : 'column' in rule ? [rule.is] : []
      const linked = kinds.filter((kind) => !isCallerKind(kind) && !kind.includes('#'))
      checkDefinition(
        linked.length === 0 || !conditional,
        `${what} follows ${show(name)}, which has a link under allOf, allow or unless. Put the condition beside "from".`,
      )
      const column = 'column' in rule ? rule.column : undefined
      return [
        ...linked.map((kind) => ({ relation: owner, type: typeNamed(kind), column })),
        ...innerRules(rule).flatMap((inner) => within(inner, owner, conditional || !('anyOf' in rule))),
      ]
    }
    return within(name, name, false)
  }

  const follow = (from: string, name: string): Term[] => {
    const links = linksOf(from)
    checkDefinition(links.length > 0, `${what} follows ${show(from)}, which is no link to a record type.`)
    const hops = links.flatMap(({ relation, type: linked, column }): Term[] => {
      const target = linked.relations.get(name)
      if (target === undefined) return []
      return column === undefined
        ? [shareTerm<ShareHop>({ op: 'share-hop', relations: [relation], kind: linked.name, target })]
        : [{ op: 'column-hop', key: JSON.stringify(['hop', column, target.index]), relation, column, target }]
    })
    checkDefinition(hops.length > 0, `${what}: no type that ${show(from)} links to has the relation ${show(name)}.`)
    return hops
  }

  const sharedWith = (kind: string, owner: string): Term => {
    if (isCallerKind(kind)) return shareTerm<DirectShare>({ op: 'share', relations: [owner], kind })
    const [name = '', ...member] = kind.split('#')
    const group = typeNamed(name)
    if (member.length === 0) return never
    const target = find(group.relations, member.join('#'), `relation of ${show(name)},`)
    return shareTerm<ShareHop>({ op: 'share-hop', relations: [owner], kind, target })
  }

  /** `open` lists the relations being spelt out, each with the number of `unless` sides above it. */
  const termOf = (rule: RecordRule, owner: string, open: ReadonlyMap<string, number>, negations: number): Term => {
    checkDefinition(++rules <= mostRules && open.size <= recordLimits.conditions, tooLarge(relation.action))
    const inner = (part: RecordRule, more = 0): Term => termOf(part, owner, open, negations + more)
    if (typeof rule === 'string') {
      if (!open.has(rule)) {
        const part = termOf(ruleNamed(rule), rule, new Map(open).set(rule, negations), negations)
        return { op: 'named', name: rule, part }
      }
      checkDefinition(open.get(rule) === negations, negativeCycle(`${type.name}:${rule}`))
      // Whatever a relation would gain from itself on the same record, it has already.
      return never
    }
    if ('anyOf' in rule) return { op: 'any', parts: rule.anyOf.map((part) => inner(part)) }
    if ('allOf' in rule) return { op: 'all', parts: rule.allOf.map((part) => inner(part)) }
    if ('allow' in rule) return { op: 'all', parts: [inner(rule.allow), { op: 'not', part: inner(rule.unless, 1) }] }
    if ('shared' in rule) return { op: 'any', parts: rule.shared.map((kind) => sharedWith(kind, owner)) }
    if ('from' in rule) return { op: 'any', parts: follow(rule.from, rule.relation) }
    if ('permission' in rule || 'feature' in rule) return gateOf(rule, what)

    checkDefinition(type.table !== undefined, `${what} reads a column, so the type ${show(type.name)} needs a table.`)
    if ('where' in rule) {
      const parts = Object.entries(rule.where).map(([column, wanted]): Term => {
        const values = [wanted].flat() as ColumnValue[]
        return { op: 'where', key: JSON.stringify(['where', column, values]), column, values }
      })
      return { op: 'all', parts }
    }
    const { column, is } = rule
    if (is === 'user' || is === 'client') return { op: 'column', key: JSON.stringify([is, column]), column, is }
    typeNamed(is)
    return never
  }

  return termOf(relation.name, relation.name, new Map(), 0)
}
