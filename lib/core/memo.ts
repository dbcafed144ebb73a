// How checkers remember their answers.
//
// An answer may be remembered when everything that it came from is declared `cacheable`: it depends on the caller, the
// definition and some versioned sources, such as a store, and on nothing else. A source has a version for each tenant,
// which stays current until a write reaches that tenant, or until a known time such as the end of a trial.
//
// A checker keeps its answers in tables. A table holds the versions that it was filled under, and is dropped when one
// of them ends. Callers who must get the same answers, such as users with the same roles and no grants of their own,
// share one table, which is found by their cache keys. Building those keys costs more than a whole warm check, so a
// context also points to the table that it last used for each kind of question. A verified token keeps its context.
import { type Awaitable, isPromised } from './awaitable.js'
import type { Context } from './context.js'
import type { TenantId } from './ids.js'
import { memoize } from './memoize.js'
import { sizeOf } from './size.js'

/** The state of one source for one tenant. */
export interface Version {
  readonly ended: boolean
}

/** The versions of one source. */
export interface Versions {
  of(tenantId: TenantId): Version
  /** Ends those whose time has run out. Every check calls it before it looks at one. */
  readonly expire: () => void
  /** Another source's versions, for which `expire` does the same. */
  readonly alsoExpires?: Versions
}

/** All that a source's answers depend on in a caller, apart from the tenant. */
export type CacheKey = (context: Context) => string

interface Dependencies {
  readonly versions: readonly Versions[]
  readonly cacheKeys: readonly CacheKey[]
}

const declared = new WeakMap<object, Dependencies>()

/**
 * Declares that a resolver, or a method that one calls, answers from the definition, the tenant, these versions and
 * what `cacheKey` says of the caller. The declaration is by identity, so a copy or a wrapper does not inherit it.
 */
export const cacheable = <Source extends object>(
  source: Source,
  versions: readonly Versions[] = [],
  cacheKey?: CacheKey,
): Source => {
  declared.set(Object.freeze(source), { versions, cacheKeys: cacheKey === undefined ? [] : [cacheKey] })
  return source
}

export const isCacheable = (source: object): boolean => declared.has(source)

/** Whether `source` is cacheable, and answers from the store that has these versions. */
export const answersFrom = (source: object, versions: Versions): boolean =>
  declared.get(source)?.versions.includes(versions) === true

const dependenciesOf = (sources: readonly object[]): Dependencies | undefined => {
  const all = sources.flatMap((source) => declared.get(source) ?? [])
  if (all.length < sources.length) return undefined
  return {
    versions: [...new Set(all.flatMap(({ versions }) => versions))],
    cacheKeys: [...new Set(all.flatMap(({ cacheKeys }) => cacheKeys))],
  }
}

/** Declares that `source` answers from `parts` alone. It is then cacheable if all of them are. */
export const derivedFrom = <Source extends object>(source: Source, parts: readonly object[]): Source => {
  const dependencies = dependenciesOf(parts)
  if (dependencies !== undefined) declared.set(source, dependencies)
  return Object.freeze(source)
}

/** The versions that `source` was declared with. */
export const versionsOf = (source: object): readonly Versions[] => declared.get(source)?.versions ?? []

interface Table<Answers = unknown> {
  /** Stands for the checker that the table belongs to. */
  readonly owner: object
  readonly version: Version
  readonly answers: Answers
  /** The size of the texts and objects among the answers. */
  bytes: number
}

type Kind = 'permissions' | 'gatedPermissions' | 'features' | 'settings'

/** What a checked context carries beside its fields. */
export interface Memory extends Record<Kind, Table | undefined> {
  /** Set on a context that reads through a transaction. Such a context neither uses tables nor fills them. */
  readonly snapshot: object | undefined
  /** For a caller with scopes, the same caller without them, once that was needed. */
  withoutScopes: Context | undefined
}

export const newMemory = (snapshot?: object): Memory => ({
  permissions: undefined,
  gatedPermissions: undefined,
  features: undefined,
  settings: undefined,
  snapshot,
  withoutScopes: undefined,
})

/** The same as `memory[kind]`, which is a slow look-up once a process has asked for more than one kind. */
const lastTable = (memory: Memory, kind: Kind): Table | undefined => {
  if (kind === 'permissions') return memory.permissions
  if (kind === 'features') return memory.features
  return kind === 'settings' ? memory.settings : memory.gatedPermissions
}

// A constructor that returns its argument lets a subclass add a private field to a plain object. No copy, comparison
// or JSON sees such a field. Each request makes a context: with a WeakMap or a hidden property instead, that takes
// half as long again or more, and a WeakMap also slows a warm check by a tenth.
class Existing {
  constructor(target: object) {
    return target
  }
}

class WithMemory extends Existing {
  readonly #memory: Memory

  constructor(target: object, memory: Memory) {
    super(target)
    this.#memory = memory
  }

  static memoryOf(this: void, value: unknown): Memory | undefined {
    return typeof value === 'object' && value !== null && #memory in value ? value.#memory : undefined
  }
}

/** An empty, plain object that carries a memory. */
export const objectWith = (memory: Memory): object => new WithMemory({}, memory)

/** The memory of a checked context, or `undefined` for any other value. */
export const memoryOf = WithMemory.memoryOf

/** A checker forgets its shared tables when it has this many, or their keys have this many characters in all. */
const maxSharedTables = 5000
const maxKeyCharacters = 2_000_000

/** Values past this are left to the store's cache, which is bounded by bytes. A table would outlive their eviction. */
const maxTableBytes = 16_000

class BothVersions implements Version {
  constructor(
    readonly first: Version,
    readonly second: Version,
  ) {}

  get ended(): boolean {
    return this.first.ended || this.second.ended
  }
}

const always: Version = { ended: false }

/** One function that expires each of the sources once. Most checkers need only one source's. */
const expiryOf = (sources: readonly Versions[]): (() => void) => {
  const needed = sources.filter((source) => !sources.some(({ alsoExpires }) => alsoExpires === source))
  return needed.length === 1 ? (needed[0] as Versions).expire : () => needed.forEach(({ expire }) => expire())
}

/** Joins texts so that no other list gives the same result. */
export const joinKeys = (keys: readonly string[]): string => {
  let joined = ''
  for (const key of keys) joined += `${key.length}:${key}`
  return joined
}

const sizeOfObject = memoize<object, number>(sizeOf)

const bytesHeldBy = (answer: unknown): number => {
  if (typeof answer === 'string') return sizeOf(answer)
  return typeof answer === 'object' && answer !== null ? sizeOfObject(answer) : 0
}

/** Something that a checker is asked about. `index` is its place among the checker's definitions. */
interface Indexed {
  readonly index: number
}

/** How one kind of answer is laid out in a table. `undefined` is an answer that is not known. */
interface Layout<Answers, Answer> {
  create(): Answers
  get(answers: Answers, index: number): Answer | undefined
  set(answers: Answers, index: number, answer: Answer): void
}

/** No cacheable source looks at a permission's resource, so `resource` matters only where nothing is remembered. */
type Compute<Entry, Answer> = (context: Context, entry: Entry, resource?: unknown) => Awaitable<Answer>

const remember = <Entry extends Indexed, Answers, Answer>(
  kind: Kind,
  sources: readonly object[],
  layout: Layout<Answers, Answer>,
  compute: Compute<Entry, Answer>,
): Compute<Entry, Answer> => {
  const owner = dependenciesOf(sources)
  if (owner === undefined) return compute
  const shared = new Map<string, Table<Answers>>()
  const expire = expiryOf(owner.versions)
  let keyCharacters = 0

  const keyOf = (context: Context): string =>
    joinKeys([context.tenantId ?? '', ...owner.cacheKeys.map((cacheKey) => cacheKey(context))])

  const versionOf = ({ tenantId }: Context): Version => {
    const versions = owner.versions.map((source) => source.of(tenantId))
    return versions.length === 0 ? always : versions.reduce((first, second) => new BothVersions(first, second))
  }

  const findShared = (key: string): Table<Answers> | undefined => {
    const table = shared.get(key)
    return table?.version.ended ? undefined : table
  }

  const addShared = (key: string, version: Version): Table<Answers> => {
    if (shared.size >= maxSharedTables || keyCharacters > maxKeyCharacters) {
      shared.clear()
      keyCharacters = 0
    }
    if (!shared.has(key)) keyCharacters += key.length
    const table = { owner, version, answers: layout.create(), bytes: 0 }
    shared.set(key, table)
    return table
  }

  const learn = (context: Context, entry: Entry, memory: Memory): Awaitable<Answer> => {
    const version = versionOf(context)
    const answer = compute(context, entry)
    // An answer that had to wait may be older than a write which came meanwhile.
    if (isPromised(answer) || version.ended) return answer
    // The key is built only now, since the computation may have loaded something that sets this caller apart.
    const key = keyOf(context)
    const table = findShared(key) ?? addShared(key, version)
    const bytes = table.bytes + bytesHeldBy(answer)
    if (bytes <= maxTableBytes) {
      layout.set(table.answers, entry.index, answer)
      table.bytes = bytes
    }
    memory[kind] = table
    return answer
  }

  const findOrLearn = (context: Context, entry: Entry, memory: Memory): Awaitable<Answer> => {
    if (memory.snapshot !== undefined) return compute(context, entry)
    const table = (memory[kind] = findShared(keyOf(context)))
    const known = table && layout.get(table.answers, entry.index)
    return known !== undefined ? known : learn(context, entry, memory)
  }

  return (context, entry) => {
    const memory = memoryOf(context) as Memory
    const table = lastTable(memory, kind) as Table<Answers> | undefined
    const isOwn = table?.owner === owner
    expire()
    const known = isOwn && !table.version.ended ? layout.get(table.answers, entry.index) : undefined
    return known !== undefined ? known : findOrLearn(context, entry, memory)
  }
}

// A decision takes two bits. A byte each would be as quick, but there may be thousands of tables of 15,000 permissions.
const KNOWN = 0b10
const GRANTED = 0b01
const shiftOf = (index: number): number => (index & 3) << 1

/** `decide`, with its answers remembered if all of `sources` are cacheable. The context must be a checked one. */
export const rememberDecisions = <Entry extends Indexed>(
  kind: 'permissions' | 'gatedPermissions',
  sources: readonly object[],
  count: number,
  decide: Compute<Entry, boolean>,
): Compute<Entry, boolean> =>
  remember<Entry, Uint8Array, boolean>(
    kind,
    sources,
    {
      create: () => new Uint8Array(Math.ceil(count / 4)),
      get: (bytes, index) => {
        const bits = (bytes[index >> 2] as number) >> shiftOf(index)
        return bits & KNOWN ? (bits & GRANTED) !== 0 : undefined
      },
      set: (bytes, index, granted) => {
        const others = (bytes[index >> 2] as number) & ~((KNOWN | GRANTED) << shiftOf(index))
        bytes[index >> 2] = others | ((granted ? KNOWN | GRANTED : KNOWN) << shiftOf(index))
      },
    },
    decide,
  )

/** Like `rememberDecisions`, for values that are frozen and so can be shared. */
export const rememberValues = <Entry extends Indexed, Value>(
  kind: 'features' | 'settings',
  sources: readonly object[],
  valueOf: Compute<Entry, Value>,
): Compute<Entry, Value> =>
  remember<Entry, Value[], Value>(
    kind,
    sources,
    {
      create: () => [],
      get: (values, index) => values[index],
      set: (values, index, value) => void (values[index] = value),
    },
    valueOf,
  )
