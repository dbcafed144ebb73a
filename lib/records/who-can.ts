// Who has a relation to one record. One walk reads the record's tuples. They tell which members could have it, and
// each of those is then decided in memory, by the same evaluator as `granted`.
import { mapAll } from '../core/awaitable.js'
import { type Context, createContext, type Principal } from '../core/context.js'
import { compareIds, isId, type TenantId } from '../core/ids.js'
import { limits } from '../core/limits.js'
import { memberships, rolesIn } from '../permissions/holders.js'
import { readingThrough } from '../store/cache/snapshot.js'
import type { Reader } from '../store/reader.js'
import type { StoreBackend } from '../store/store.js'
import { readGraph } from './decisions.js'
import type { Engine } from './engine.js'
import { decideGraph, type Facts, type Graph, type LeafTest, type Vertex } from './graph.js'
import { tooManyLinks } from './limits.js'
import { loadGrants, permissionHolders } from './permission-holders.js'
import type { Requester } from './requester.js'
import {
  type Condition,
  evaluate,
  type Gate,
  isColumnTest,
  isGate,
  isLeaf,
  isLink,
  partsOf,
  type Relation,
  traverse,
} from './rules/conditions.js'
import type { Session } from './session.js'

/** The members who could have a relation are among these users, or have one of these roles or permissions. */
interface Candidates {
  readonly users: Set<string>
  readonly roles: Set<string>
  readonly permissions: Set<Gate>
}

/** From many members to few: anyone at all, those with some role or permission, and those whom a tuple names. */
const breadths = ['anyone', 'privileged', 'named'] as const

/** Decides leaves for the luckiest member of a breadth, against whom no `unless` about the caller holds. */
const atBest =
  (breadth: (typeof breadths)[number]): LeafTest =>
  ({ passed, subjects }, leaf, negated) => {
    if (isColumnTest(leaf)) return passed.has(leaf.key)
    if (isGate(leaf)) return !negated && (leaf.op === 'feature' || breadth !== 'anyone')
    if (!subjects.has(leaf.key)) return false
    return (
      leaf.kind === 'everyone' ||
      (!negated && (breadth === 'named' || (breadth === 'privileged' && leaf.kind === 'role')))
    )
  }

/** Follows every alternative of a rule, and of an `allOf` only its narrowest part. */
const candidatesFor = (graph: Graph, root: Vertex): Candidates | 'anyone' => {
  const decisions = breadths.map((breadth) => decideGraph(graph, atBest(breadth), { atMost: true }))
  if (decisions[0]!.holds(root)) return 'anyone'
  /** The place in `breadths`, or -1 if it can hold for nobody. */
  const rankOf = (vertex: Vertex, condition: Condition): number =>
    decisions.findIndex(({ holds, test }) =>
      // Each link counts, and not only the shortest, since each may lead to other members.
      evaluate(condition, (leaf, negated) =>
        isLink(leaf) ? !negated && graph.targets(vertex, leaf).some(holds) : test(vertex, leaf, negated),
      ),
    )

  const found: Candidates = { users: new Set(), roles: new Set(), permissions: new Set() }
  const due = new Set([root])
  const collect = (vertex: Vertex, condition: Condition): void => {
    if (rankOf(vertex, condition) < 0) return
    if (condition.op === 'all') {
      const ranks = condition.parts.map((part) => rankOf(vertex, part))
      return collect(vertex, condition.parts[ranks.indexOf(Math.max(...ranks))]!)
    }
    if (condition.op === 'not') {
      // What stands under a second `unless` is an exception to the first, and so lets someone in.
      return traverse(condition, (part, negations) => {
        if (isLeaf(part) && negations % 2 === 0) collect(vertex, part)
      })
    }
    if (!isLeaf(condition)) for (const part of partsOf(condition)) collect(vertex, part)
    if (condition.op === 'permission') found.permissions.add(condition)
    if (condition.op === 'link') for (const target of graph.targets(vertex, condition)) due.add(target)
    if (condition.op === 'direct') {
      const subjects = vertex.facts.subjects.get(condition.key)!
      for (const subject of subjects) found[condition.kind === 'role' ? 'roles' : 'users'].add(subject)
    }
  }
  for (const vertex of due) if (vertex.facts.exists) collect(vertex, vertex.relation.condition)
  return found
}

/** Gives the next `count` ids after `after`, in order. They include every member who has the relation. */
type NextCandidates = (after: string | undefined, count: number) => Promise<string[]>

/** Each role takes a query for each batch. Past this many, it is quicker to go through all members. */
const mostRoles = 20

const membersAfter = async (
  reader: Reader,
  query: { readonly tenantId: TenantId; readonly holding?: string },
  after: string | undefined,
  count: number,
): Promise<string[]> => {
  const start = after === undefined ? undefined : { ...memberships, tenantId: query.tenantId, key: after }
  const ids: string[] = []
  for await (const { key } of reader.holders({ ...memberships, ...query, after: start }, count)) {
    if (ids.push(key) === count) break
  }
  return ids
}

const candidateSource = async (
  engine: Engine,
  reader: Reader,
  contextOf: (principal: Principal) => Context,
  tenantId: TenantId,
  candidates: Candidates | 'anyone',
): Promise<NextCandidates> => {
  const everyMember: NextCandidates = (after, count) => membersAfter(reader, { tenantId }, after, count)
  if (candidates === 'anyone') return everyMember
  const holders = await permissionHolders(engine, reader, contextOf, tenantId, [...candidates.permissions])
  if (holders === undefined) return everyMember
  const roles = new Set([...candidates.roles, ...holders.roles])
  if (roles.size > mostRoles) return everyMember
  // A column of the application's can hold a text that is no id, and so names no member.
  const users = [...new Set([...candidates.users, ...holders.users])].filter(isId).sort(compareIds)

  return async (after, count) => {
    const ids = users.filter((id) => after === undefined || compareIds(id, after) > 0).slice(0, count)
    for (const holding of roles) ids.push(...(await membersAfter(reader, { tenantId, holding }, after, count)))
    return [...new Set(ids)].sort(compareIds).slice(0, count)
  }
}

/** Decides the root for one requester after another. Those whom the graph cannot tell apart share one decision. */
const deciderFor = (graph: Graph, root: Vertex): ((requester: Requester) => boolean) => {
  const placesOf = new Map<string, number[]>()
  const allFacts = new Set<Facts>(graph.groups.flat().map(({ facts }) => facts))
  for (const [place, subjects] of [...allFacts].flatMap((facts) => [...facts.subjects.values()]).entries()) {
    for (const subject of subjects) {
      if (!placesOf.has(subject)) placesOf.set(subject, [])
      placesOf.get(subject)!.push(place)
    }
  }
  const answers = new Map<string, boolean>()

  return ({ userId, roles, gates }) => {
    const test: LeafTest = (facts, leaf) => {
      if (isGate(leaf)) return gates.includes(leaf.key)
      if (isColumnTest(leaf)) return facts.passed.has(leaf.key)
      const subjects = facts.subjects.get(leaf.key)
      if (subjects === undefined || leaf.kind === 'everyone') return subjects !== undefined
      return (leaf.kind === 'role' ? roles : [userId!]).some((subject) => subjects.has(subject))
    }
    const key = JSON.stringify([placesOf.get(userId!), roles.filter((role) => placesOf.has(role)), gates])
    if (!answers.has(key)) answers.set(key, decideGraph(graph, test).holds(root))
    return answers.get(key)!
  }
}

/** `session` is for nobody in particular, in the record's tenant. */
export const findWhoCan = async (
  engine: Engine,
  reader: StoreBackend,
  session: Session,
  { relation, id }: { readonly relation: Relation; readonly id: string },
  page: { readonly after?: string; readonly limit: number },
): Promise<string[]> => {
  const { tenantId } = session.requester
  const graph = await readGraph(session, [relation], [id], 'all-users')
  if (graph === undefined) throw tooManyLinks(relation.type.name)
  const root = graph.vertex(relation, id)
  // In a transaction, the checkers must see its grants too.
  const bind = reader.transaction === undefined ? undefined : readingThrough(reader.versions, reader)
  const contextOf = (principal: Principal): Context => {
    const context = createContext({ tenantId, principal })
    return bind?.(context) ?? context
  }
  const next = await candidateSource(engine, reader, contextOf, tenantId, candidatesFor(graph, root))
  const isGranted = deciderFor(graph, root)

  const found: string[] = []
  // A second batch is needed only where many candidates are refused, so it is as large as can be.
  for (let [after, count] = [page.after, page.limit]; ; count = limits.pageSize) {
    const ids = await next(after, count)
    const stored = await reader.readAll(ids.map((key) => ({ ...memberships, tenantId, key })))
    const members = ids
      .map((userId, at) => ({ userId, roles: rolesIn(stored[at]!) }))
      .filter(({ roles }) => roles.length > 0)
    const contexts = members.map(contextOf)
    if (relation.gates.some(({ op }) => op === 'permission')) await loadGrants(engine, contexts)
    const admissions = await mapAll(contexts, (context) => engine.admit(context, [relation]))
    for (const admission of admissions) {
      if (admission.refusal === undefined && isGranted(admission.requester)) found.push(admission.requester.userId!)
    }
    if (found.length >= page.limit || ids.length < count) return found.slice(0, page.limit)
    after = ids.at(-1)
  }
}
