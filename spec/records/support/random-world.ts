// Random rules and data, and what the design says that they mean, with no code shared with lib/.
import { seededRandom } from '../../bench/harness.js'

export const now = new Date('2030-01-01T00:00:00Z')

const relations = ['r0', 'r1', 'r2', 'r3']
const [users, roles, colours] = [
  ['ann', 'bob', 'Ann'],
  ['staff', 'guest'],
  ['red', 'Red', 'blue', null],
]

const day = 86_400_000
const times = [-day, -1000, 0, 1000, day].map((offset) => now.getTime() + offset)

/** The stored roles of the members. `zed` is in no row and no share, and the caller `Ann` is no member of the host. */
export const membersOf = (tenantId) => ({
  ...(tenantId !== null && { Ann: ['guest', 'staff'] }),
  ann: tenantId === 'acme' ? ['guest'] : ['staff'],
  bob: ['guest'],
  zed: tenantId === 'acme' ? ['staff'] : ['guest'],
})

export const idsOf = {
  text: ['1', '2', '3', 'a', 'A'],
  integer: ['1', '2', '3', '-4', '9223372036854775807'],
  uuid: [1, 2, 3, 4, 5].map((n) => `abcdef00-0000-4000-8000-00000000000${n}`),
}

/** `tenants` are two tenants' ids. The host has rows too, and all three use the same ids. */
export const randomWorld = (seed, tenants) => {
  const below = seededRandom(seed)
  const pick = (list) => list[below(list.length)]
  const some = (list) => [...new Set([pick(list), ...list.filter(() => below(3) === 0)])]
  const types = ['a', 'b', 'c'].slice(0, 1 + below(3)).map((letter) => ({
    name: `${letter}${seed}`,
    hasTable: letter === 'a' || below(3) > 0,
    kind: pick(Object.keys(idsOf)),
    timeFormat: pick(['ms', 'seconds', 'text', 'native']),
  }))

  // A rule refers to relations of its own level or a lower one, and under `unless` only to a lower one.
  const levels = pick([
    [0, 0, 0, 0],
    [0, 0, 1, 1],
    [0, 1, 1, 1],
    [0, 1, 2, 3],
  ])
  const selfReference = below(4) > 0

  const comparison = (bounds) =>
    Object.fromEntries(
      [pick(['lt', 'lte', 'gt', 'gte']), pick(['lt', 'gte'])]
        .slice(0, 1 + below(2))
        .map((operator) => [operator, pick(bounds)]),
    )
  const timeBounds = times.flatMap((time) => [new Date(time), { fromNowMs: time - now.getTime() }])
  const randomWhere = () =>
    pick([
      { colour: pick([pick(colours), some(colours)]), ...(below(3) === 0 && { rank: below(2) }) },
      { rank: comparison([0, 0.5, 1, 2]) },
      { due: comparison(timeBounds) },
    ])
  const randomFields = () => ({ colour: pick(colours), rank: pick([0, 1, 2, null]), due: pick([null, ...times]) })
  const through = (name, is) => ({
    through: {
      name,
      tenant: 'tenant',
      record: 'record',
      subject: 'subject',
      ...(below(2) === 0 && { where: randomWhere() }),
    },
    is,
  })

  const ruleFor = (type, allowed, lower, depth, state) => {
    const inner = () => ruleFor(type, allowed, lower, depth + 1, state)
    const many = () => Array.from({ length: 2 + below(2) }, inner)
    if (depth < 3 && below(depth + 2) < 2 - depth / 2) {
      return pick([
        () => ({ anyOf: many() }),
        () => ({ anyOf: many() }),
        () => ({ allOf: [inner(), inner()] }),
        () => ({ allow: inner(), unless: ruleFor(type, lower, lower, depth + 1, state) }),
      ])()
    }
    const shared = () => {
      const groups = allowed.length === 0 ? [] : [1, 2].map(() => `${pick(types).name}#${pick(allowed)}`)
      return { shared: (state.kinds = some(['user', 'user', 'client', 'role', 'everyone', ...groups])) }
    }
    const links = ['linked', 'joined', ...(type.hasTable ? ['parent'] : [])]
    const from = () => ({ from: pick(links), relation: pick(allowed) })
    const where = () => ({ where: randomWhere() })
    return pick([
      () => pick([{ permission: pick(['p', { anyOf: ['p', 'q'] }]) }, { feature: 'f' }]),
      () => through(`${type.name}_callers`, pick(['user', 'user', 'client'])),
      ...(state.kinds ? [] : [shared, shared, shared]),
      ...(allowed.length > 0 ? [() => pick(allowed), from, from, from] : []),
      ...(type.hasTable ? [where, where, () => ({ column: 'owner', is: pick(['user', 'user', 'client']) })] : []),
    ])()
  }

  for (const type of types) {
    type.parent = pick(types)
    type.parentKind = pick(['text', type.parent.kind])
    type.kinds = { linked: some(types.map(({ name }) => name)) }
    type.relations = { linked: { shared: type.kinds.linked }, joined: through(`${type.name}_links`, type.parent.name) }
    if (type.hasTable) type.relations.parent = { column: 'parent', is: type.parent.name }
    for (const [at, relation] of relations.entries()) {
      const state = {}
      const lower = relations.filter((_, other) => levels[other] < levels[at])
      const allowed = selfReference ? relations.filter((_, other) => levels[other] <= levels[at]) : lower
      type.relations[relation] = ruleFor(type, allowed, lower, 0, state)
      if (state.kinds) type.kinds[relation] = state.kinds
    }
  }

  const typeNamed = (name) => types.find((type) => type.name === name)
  const subjectFor = (kind) => {
    if (kind === 'user' || kind === 'client') return { [`${kind}Id`]: pick(users) }
    if (kind === 'role' || kind === 'everyone') return kind === 'role' ? { role: pick(roles) } : { everyone: true }
    const [type, relation] = kind.split('#')
    return { type, id: pick(idsOf[typeNamed(type).kind]), ...(relation && { relation }) }
  }
  const [rows, joins] = [[], []]
  const shares = new Map()
  for (const tenantId of [...tenants, null]) {
    for (const type of types) {
      for (const id of idsOf[type.kind]) {
        const parent = () => pick([null, ...idsOf[type.parent.kind], ...(type.parentKind === 'text' ? ['01'] : [])])
        const fields = { parent: parent(), owner: pick([null, ...users]), ...randomFields() }
        for (const [table, subject] of Object.entries({ callers: () => pick([null, ...users]), links: parent })) {
          for (let count = below(3); count > 0; count--) {
            joins.push({ table: `${type.name}_${table}`, tenantId, id, subject: subject(), ...randomFields() })
          }
        }
        if (type.hasTable && below(6) > 0) rows.push({ type: type.name, tenantId, id, ...fields })
        for (const [relation, admitted] of Object.entries(type.kinds)) {
          for (let count = below(3); count > 0; count--) {
            // Now and then one that the rule does not admit, as if it had changed since.
            const kind = pick(below(8) === 0 ? ['user', 'everyone', `${pick(types).name}#r0`] : admitted)
            const share = { tenantId, type: type.name, id, relation, kind, subject: subjectFor(kind) }
            shares.set(JSON.stringify(share), { ...share, until: pick([null, null, null, -1, 0, 1]) })
          }
        }
      }
    }
  }

  const callers = [tenants[0], tenants[0], tenants[1], null].map((tenantId) => ({
    tenantId,
    principal: {
      ...pick([
        { userId: pick(users) },
        { userId: pick(users) },
        { userId: 'ann', clientId: 'bob' },
        { clientId: pick(users) },
      ]),
      roles: pick([[], some(roles)]),
    },
  }))
  const [ignoresCase, strict] = [seed % 2 === 1, seed % 3 === 0]
  return { types, rows, joins, shares: [...shares.values()], callers, relations, levels, ignoresCase, strict }
}

const compare = { lt: (a, b) => a < b, lte: (a, b) => a <= b, gt: (a, b) => a > b, gte: (a, b) => a >= b }

const matches = (row, where = {}, ignoresCase) =>
  Object.entries(where).every(([column, wanted]) => {
    const folded = (value) => (ignoresCase && typeof value === 'string' ? value.toLowerCase() : value)
    if (wanted?.constructor !== Object) return [wanted].flat().map(folded).includes(folded(row[column]))
    return Object.entries(wanted).every(
      ([operator, bound]) =>
        row[column] !== null &&
        compare[operator](row[column], bound.fromNowMs === undefined ? +bound : +now + bound.fromNowMs),
    )
  })

/** Tries every rule on every record until nothing changes, level by level. The result answers for a type, id and relation. */
export const naiveAnswers = ({ types, rows, joins, shares, levels, ignoresCase, strict }, { tenantId, principal }) => {
  const { userId, roles } = principal
  if (strict && userId !== undefined && roles.length === 0) return () => false
  const met = { p: roles.includes('staff'), q: userId === 'bob', f: tenantId === 'acme' }
  const clientId = userId === undefined ? principal.clientId : undefined
  const held = new Set()
  const holds = (type, id, relation) => held.has(`${type} ${id} ${relation}`)
  const live = shares.filter((share) => share.tenantId === tenantId && (share.until === null || share.until > 0))

  const test = (rule, type, id, row, relation) => {
    const inner = (part) => test(part, type, id, row, relation)
    const subjects = (name, kinds) =>
      live
        .filter(
          (share) =>
            share.type === type.name && share.id === id && share.relation === name && kinds.includes(share.kind),
        )
        .map((share) => share.subject)
    const joined = ({ name, where }) =>
      joins
        .filter(
          (join) =>
            join.table === name && join.tenantId === tenantId && join.id === id && matches(join, where, ignoresCase),
        )
        .map((join) => join.subject)
    if (typeof rule === 'string') return holds(type.name, id, rule)
    if (rule.anyOf) return rule.anyOf.some(inner)
    if (rule.allOf) return rule.allOf.every(inner)
    if (rule.allow) return inner(rule.allow) && !inner(rule.unless)
    if (rule.permission) return (rule.permission.anyOf ?? [rule.permission]).some((name) => met[name])
    if (rule.feature) return met.f
    if (rule.column) return row.owner === (rule.is === 'user' ? userId : clientId)
    if (rule.through) return joined(rule.through).includes(rule.is === 'user' ? userId : clientId)
    if (rule.where) return matches(row, rule.where, ignoresCase)
    if (rule.from === 'joined')
      return joined(type.relations.joined.through).some((link) => holds(type.parent.name, link, rule.relation))
    if (rule.from === 'parent') return row.parent !== null && holds(type.parent.name, row.parent, rule.relation)
    if (rule.from) return subjects('linked', type.kinds.linked).some((link) => holds(link.type, link.id, rule.relation))
    return subjects(relation, rule.shared).some(
      (subject) =>
        subject.everyone ||
        roles.includes(subject.role) ||
        (subject.userId && subject.userId === userId) ||
        (subject.clientId && subject.clientId === clientId) ||
        (subject.relation && holds(subject.type, subject.id, subject.relation)),
    )
  }

  for (const level of new Set(levels)) {
    for (let before = -1; before < held.size;) {
      before = held.size
      for (const type of types) {
        for (const id of [...idsOf[type.kind], '01']) {
          const row = rows.find((each) => each.type === type.name && each.tenantId === tenantId && each.id === id)
          for (const relation of relations.filter((_, at) => levels[at] === level)) {
            if ((row || !type.hasTable) && test(type.relations[relation], type, id, row, relation)) {
              held.add(`${type.name} ${id} ${relation}`)
            }
          }
        }
      }
    }
  }
  return holds
}
