import { show } from '../core/errors.js'
import { describeRequirement } from '../core/requirement.js'
import type { Refusal } from './admission.js'
import type { Bound, Operator } from './definitions.js'
import type { Decision, Graph, Vertex } from './graph.js'
import { recordLimits } from './limits.js'
import {
  type ColumnTest,
  type Condition,
  type Direct,
  evaluate,
  isColumnTest,
  isGate,
  isGroupLink,
  isLeaf,
  type Leaf,
} from './rules/conditions.js'
import { type ShareSubject, subjectOf } from './subjects.js'

/** One rule of one record, on the way to a decision. */
export interface RecordStep {
  readonly type: string
  readonly id: string
  /** The relation whose rule this is. */
  readonly relation: string
  /** `relation` names another of the same record. `none`, `missing` and `anonymous` end a refusal. */
  readonly rule:
    | 'relation'
    | 'shared'
    | 'column'
    | 'through'
    | 'from'
    | 'where'
    | 'permission'
    | 'feature'
    | 'unless'
    | 'none'
    | 'missing'
    | 'anonymous'
  /** For `shared` and `from`, the subject or the linked record. */
  readonly subject?: ShareSubject
  /** The step in English. */
  readonly description: string
}

export interface RecordExplanation {
  readonly granted: boolean
  /** From the record to the caller: a chain that grants it, with one for each part of an `allOf`, or what refused it. */
  readonly path: readonly RecordStep[]
  /** Set where the caller is refused the action on every record, whatever its rule says. */
  readonly reason?: Exclude<Refusal, 'anonymous'>
}

type Reason = Pick<RecordStep, 'rule' | 'subject' | 'description'>

const describeSubject = (subject: ShareSubject): string => {
  if ('userId' in subject) return `the user ${show(subject.userId)}`
  if ('clientId' in subject) return `the client ${show(subject.clientId)}`
  if ('role' in subject) return `the role ${show(subject.role)}`
  if ('everyone' in subject) return 'everyone'
  return `${subject.relation === undefined ? '' : `each ${subject.relation} of `}${subject.type} ${show(subject.id)}`
}

const describeBound = (bound: Bound): string => {
  if (typeof bound === 'number') return String(bound)
  if (!('fromNowMs' in bound)) return bound.toISOString()
  const ms = Math.abs(bound.fromNowMs)
  const span = ms % 86_400_000 === 0 ? `${ms / 86_400_000} day(s)` : `${ms / 1000} second(s)`
  return ms === 0 ? 'now' : `${span} ${bound.fromNowMs < 0 ? 'ago' : 'from now'}`
}

const forNumbers: Record<Operator, string> = { lt: 'below', lte: 'at most', gt: 'above', gte: 'at least' }
const forTimes: Record<Operator, string> = { lt: 'before', lte: 'no later than', gt: 'after', gte: 'no earlier than' }

const describeWanted = (test: ColumnTest): string =>
  test.op === 'equals'
    ? test.values.map(show).join(' or ')
    : `${(typeof test.bound === 'number' ? forNumbers : forTimes)[test.operator]} ${describeBound(test.bound)}`

const reasonForDirect = ({ source, kind }: Direct, id: string): Reason => {
  if (source.in === 'column') {
    return { rule: 'column', description: `The column ${show(source.column)} holds the caller's ${kind} id.` }
  }
  if (source.in === 'join-table') {
    return { rule: 'through', description: `The table ${show(source.table.name)} joins it to the caller's ${kind} id.` }
  }
  const subject = subjectOf({ kind, subject: id })
  return { rule: 'shared', subject, description: `It is shared with ${describeSubject(subject)}.` }
}

/** Why a leaf holds. `id` is that of the subject or record that it leads to. */
const reasonFor = (leaf: Leaf, id: string): Reason => {
  if (isGate(leaf)) {
    const what = `${leaf.op} ${describeRequirement(leaf.requirement)}`
    return {
      rule: leaf.op,
      description: leaf.op === 'feature' ? `The ${what} is enabled.` : `The caller has the ${what}.`,
    }
  }
  if (isColumnTest(leaf)) {
    return { rule: 'where', description: `The column ${show(leaf.column)} is ${describeWanted(leaf)}.` }
  }
  if (leaf.op === 'direct') return reasonForDirect(leaf, id)
  const { target, name } = leaf
  const subject = { type: target.type.name, id, ...(isGroupLink(leaf) && { relation: target.name }) }
  return isGroupLink(leaf)
    ? { rule: 'shared', subject, description: `It is shared with ${describeSubject(subject)}.` }
    : {
        rule: 'from',
        subject,
        description: `It follows from ${target.name} on its ${name}, ${describeSubject(subject)}.`,
      }
}

/** What the caller lacks, when the rest of an `allOf` holds. */
const describeLack = (condition: Condition): string => {
  if (condition.op === 'named') return condition.name
  if (isGate(condition)) return `the ${condition.op} ${describeRequirement(condition.requirement)}`
  if (isColumnTest(condition)) return `the column ${show(condition.column)} to be ${describeWanted(condition)}`
  if (condition.op === 'link') return condition.target.action
  if (condition.op === 'direct') {
    const { source, kind } = condition
    if (source.in === 'column') return `the column ${show(source.column)} to hold the caller's ${kind} id`
    return source.in === 'shares' ? 'a share' : `a row for the caller in the table ${show(source.table.name)}`
  }
  return 'parts' in condition && condition.parts.length === 1
    ? describeLack(condition.parts[0]!)
    : 'another part of its rule'
}

const followsFrom = (name: string): Reason => ({ rule: 'relation', description: `It follows from ${name}.` })

const refusals = {
  none: 'No rule grants it.',
  missing: 'The record is not in its table under this tenant.',
  anonymous: 'The caller is not signed in.',
  'not-a-member': 'The user has no role in this tenant.',
  vetoed: 'The veto refuses it.',
  'out-of-scope': "The caller's scopes leave it out.",
} as const

export const refusal = (
  at: Pick<RecordStep, 'type' | 'id' | 'relation'>,
  why: 'none' | 'missing' | Refusal,
): RecordExplanation => {
  const description = refusals[why]
  return why === 'none' || why === 'missing' || why === 'anonymous'
    ? { granted: false, path: [{ ...at, rule: why, description }] }
    : { granted: false, reason: why, path: [{ ...at, rule: 'none', description }] }
}

/** A step, or a vertex whose own proof belongs in its place. */
type Unfinished = RecordStep | Vertex

export const explainVertex = (graph: Graph, decision: Decision, root: Vertex): RecordExplanation => {
  const searched = new Set<Vertex>([root])
  const holds = (vertex: Vertex, condition: Condition): boolean =>
    evaluate(condition, (leaf) => decision.test(vertex, leaf))
  const step = ({ relation: { type }, id }: Vertex, relation: string, reason: Reason): RecordStep => ({
    type: type.name,
    id,
    relation,
    ...reason,
  })

  /** The steps by which a condition holds. */
  const proof = (vertex: Vertex, relation: string, condition: Condition): Unfinished[] => {
    if (condition.op === 'not') return []
    if (condition.op === 'named') {
      const rest = proof(vertex, condition.name, condition.part)
      return condition.name === relation ? rest : [step(vertex, relation, followsFrom(condition.name)), ...rest]
    }
    if (!isLeaf(condition)) {
      const parts = condition.op === 'all' ? condition.parts : [condition.parts.find((part) => holds(vertex, part))!]
      return parts.flatMap((part) => proof(vertex, relation, part))
    }
    const target = graph.targets(vertex, condition).find((each) => decision.supports(each, vertex))
    const [subject = ''] = vertex.facts.subjects.get(condition.key) ?? []
    return [step(vertex, relation, reasonFor(condition, target?.id ?? subject)), ...(target ? [target] : [])]
  }

  /** A chain of parents can be longer than the call stack. A record that two parts rely on is shown once. */
  const finished = (path: readonly Unfinished[]): RecordStep[] => {
    const [due, steps, proved] = [path.toReversed(), [] as RecordStep[], new Set<Vertex>()]
    for (let next = due.pop(); next !== undefined; next = due.pop()) {
      if ('rule' in next) {
        steps.push(next)
      } else if (!proved.has(next)) {
        proved.add(next)
        due.push(...proof(next, next.relation.name, next.relation.condition).reverse())
      }
    }
    return steps
  }

  /** The steps to an `unless` or a part of an `allOf` that stopped what would have held, or none. */
  const obstacle = (vertex: Vertex, relation: string, condition: Condition, depth: number): Unfinished[] => {
    const behind = (reason: Reason, rest: Unfinished[]): Unfinished[] =>
      rest.length === 0 ? [] : [step(vertex, relation, reason), ...rest]
    if (condition.op === 'not') {
      const reason = { rule: 'unless', description: 'It would hold, but so does its "unless".' } as const
      return [step(vertex, relation, reason), ...proof(vertex, relation, condition.part)]
    }
    if (condition.op === 'named') {
      const rest = obstacle(vertex, condition.name, condition.part, depth)
      return condition.name === relation ? rest : behind(followsFrom(condition.name), rest)
    }
    if (isLeaf(condition)) {
      for (const target of depth < recordLimits.depth ? graph.targets(vertex, condition) : []) {
        if (searched.has(target) || !target.facts.exists) continue
        searched.add(target)
        const rest = obstacle(target, target.relation.name, target.relation.condition, depth + 1)
        if (rest.length > 0) return behind(reasonFor(condition, target.id), rest)
      }
      return []
    }
    const { op, parts } = condition
    const failed = parts.filter((part) => !holds(vertex, part))
    for (const part of op === 'all' ? failed.slice(0, 1) : failed) {
      const path = obstacle(vertex, relation, part, depth)
      if (path.length > 0) return path
    }
    const partlyMet = op === 'all' && parts.some((part) => part.op !== 'not' && !failed.includes(part))
    return partlyMet
      ? [step(vertex, relation, { rule: 'none', description: `It also needs ${describeLack(failed[0]!)}.` })]
      : []
  }

  const { relation, id } = root
  const at = { type: relation.type.name, id, relation: relation.name }
  if (!root.facts.exists) return refusal(at, 'missing')
  if (decision.holds(root)) return { granted: true, path: finished([root]) }
  const path = finished(obstacle(root, relation.name, relation.condition, 0))
  return path.length > 0 ? { granted: false, path } : refusal(at, 'none')
}
