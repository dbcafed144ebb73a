import type { AuditRecord, Holder, StoreAdapter, StoreChange } from '../store/adapter.js'

/** What a case works with. Its database is empty. */
export interface StoreFixture {
  readonly adapter: Required<StoreAdapter>
  write(changes: readonly StoreChange[]): Promise<void>
  expectValues(parts: Partial<Holder>, values: Readonly<Record<string, string>>): Promise<void>
  /** A second adapter over the same database. */
  reopen(): Promise<StoreFixture>
}

export type StoreCases = Readonly<Record<string, (fixture: StoreFixture) => Promise<void>>>

export const holder = (parts: Partial<Holder> = {}): Holder => ({
  area: 'grants',
  tenantId: 'acme',
  provider: 'R',
  key: 'editor',
  ...parts,
})

export const change = (parts: Partial<Holder> = {}, name = 'read', value: string | null = '"allow"'): StoreChange => ({
  holder: holder(parts),
  name,
  value,
})

export const record = (parts: Partial<AuditRecord> = {}): AuditRecord => ({
  at: Date.UTC(2030, 0),
  by: null,
  holder: holder(),
  name: 'read',
  oldValue: null,
  newValue: '"allow"',
  action: 'set',
  secret: false,
  ...parts,
})

export const upTo = (count: number): number[] => Array.from({ length: count }, (_, at) => at)

/** 256 characters from `first` on, scattered so that a database cannot compress them. */
export const longId = (first: number, seed: number): string =>
  String.fromCodePoint(...upTo(256).map((at) => first + (Math.imul((at + seed) ** 2, 0x9e3779b1) >>> 22)))

/** Ids that a careless database folds together, cuts short, or takes for something other than data. */
export const oddIds: readonly string[] = [
  ...['acme', 'Acme', 'ACME', 'acme ', ' acme', 'ac%', 'ac_e', '%', '*', '1', '01', '1.0', '10', 'a:b', 'a/b'],
  ...["o'brien", '"', '\\', '\\0', "'; drop table t; --", '$1', '?', '{a,b}', '["a"]', 'null', 'NULL', 'host'],
  ...['__proto__', 'constructor', '\u00e9', 'e\u0301', 'e', 'ß', 'ss', 'İ', 'ı', 'i', '租户', 'مستأجر', '\n', '\ufeff'],
  ...['\0', 'a\0', 'a\0b', 'a', '\x01', '\x010', '\x02', '\ud7ff', '\ud7ff01', '\ud800', '\udbff', '\udc00', '\udfff'],
  ...['\ue000', '\ufffd', '\uffff', '😀', '😁', 'x'.repeat(256), `${'x'.repeat(255)}y`],
]
