import type { ComponentChildren, VNode } from 'preact'
import { describeValue, type Entry, entriesOf, originOf } from '../forms/values.js'
import { useChanges } from '../parts/changes.js'
import { Action, Card, Named, Page } from '../parts/page.js'
import { Badge, Empty, End, Loaded } from '../parts/states.js'
import { Rows } from '../parts/table.js'
import { useLoad } from '../state/loading.js'
import { linkTo } from '../state/route.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { formatEnd, formatNumber, formatTime, hasPassed } from '../wording.js'
import { useEditionNames } from './edition-list.js'
import { QuotaBars } from './quotas.js'
import { type Tenant, TenantDialog, useAddOnNames } from './tenant-dialog.js'

interface TenantProps {
  tenant: Tenant
  /** Those of the editions. Until they are loaded, ids stand in. */
  names?: ReadonlyMap<string, string>
}

const editionName = (id: string | null, names: TenantProps['names']): VNode =>
  id === null ? <small>No edition</small> : <>{names?.get(id) ?? id}</>

export const EditionInForce = ({ tenant: { edition, editionInForce }, names }: TenantProps): VNode => (
  <span class="row chips">
    {editionName(editionInForce, names)} {editionInForce !== edition && <Badge tone="accent">Trial</Badge>}
  </span>
)

export const Status = ({ tenant: { active, unreadable } }: TenantProps): VNode =>
  unreadable === undefined ? (
    <Badge tone={active ? 'good' : 'plain'}>{active ? 'Active' : 'Inactive'}</Badge>
  ) : (
    <>
      <Badge tone="bad">Unreadable</Badge> <span class="fault">{unreadable}</span>
    </>
  )

const Fact = ({ term, children }: { term: string; children: ComponentChildren }): VNode => (
  <div>
    <dt>{term}</dt>
    <dd>{children}</dd>
  </div>
)

const Seats = ({ revision }: { revision: string }): VNode | null => {
  const { query } = useScope()
  const { data } = useLoad((signal) => api.listTenantMembers({ query: { ...query, limit: 1 } }, { signal }), [revision])
  if (data === undefined) return null
  const { used, limit } = data.seats
  return (
    <Fact term="Seats used">
      <a class="link" href={linkTo('members')}>
        {formatNumber(used)} of {limit === Infinity ? 'unlimited' : formatNumber(limit)}
      </a>
    </Fact>
  )
}

const renewalOf = (anchor: Date): string =>
  `on day ${anchor.getUTCDate()}, at ${anchor.toISOString().slice(-13, -8)} UTC`

const Plan = ({ tenant, names }: TenantProps): VNode => {
  const { caller } = useScope()
  const { edition, editionInForce, trial, billingAnchor, addOns, etag } = tenant
  const addOnNames = useAddOnNames().data
  const held = Object.entries(addOns)
  return (
    <dl class="facts padded">
      <Fact term="Edition in force">
        <EditionInForce {...{ tenant, names }} />
        {editionInForce !== edition && <small>After the trial: {editionName(edition, names)}</small>}
      </Fact>
      <Fact term="Trial">
        {trial ? editionName(trial.edition, names) : 'None'}
        {trial && <small>{formatEnd(trial.until)}</small>}
      </Fact>
      <Fact term="Billing anchor">
        {billingAnchor ? formatTime(billingAnchor) : 'None'}
        <small>Billing months renew {billingAnchor ? renewalOf(billingAnchor) : 'by the calendar'}</small>
      </Fact>
      <Fact term="Add-ons">
        {held.length === 0 && 'None'}
        {held.map(([name, quantity]) => (
          <div>
            {formatNumber(quantity)} × {addOnNames?.get(name) ?? name}
          </div>
        ))}
      </Fact>
      {caller.may.members && <Seats revision={etag} />}
      <Fact term="Id">
        <code>{tenant.id}</code>
      </Fact>
      <Fact term="Status">
        <Status tenant={tenant} />
      </Fact>
    </dl>
  )
}

const overrideColumns: Record<string, (entry: Entry) => ComponentChildren> = {
  Feature: (entry) => <Named of={entry} />,
  Value: (entry) =>
    entry.until && hasPassed(entry.until) ? (
      <small>No longer counts</small>
    ) : (
      (entry.error ?? describeValue(entry, entry.value))
    ),
  End: ({ until }) => <End at={until} />,
  'Without it': (entry) => {
    const { decidedBy, value } = entry.inherited
    return decidedBy && <small>{`Otherwise ${describeValue(entry, value)} from ${originOf(decidedBy)}`}</small>
  },
}

const Overrides = ({ revision }: { revision: string }): VNode => {
  const { query } = useScope()
  const loading = useLoad(
    async (signal) => entriesOf(await api.getTenantFeatures({ query }, { signal })).filter(({ own }) => own),
    [revision],
  )
  return (
    <Card title="Overrides" actions={<a href={linkTo('features')}>Edit overrides</a>}>
      <Loaded from={loading}>
        {(entries) =>
          entries.length === 0 ? (
            <Empty icon="toggle" title="The tenant has no feature values of its own" />
          ) : (
            <Rows label="Overrides" items={entries} columns={overrideColumns} keyOf={({ name }) => name} />
          )
        }
      </Loaded>
    </Card>
  )
}

/** All about the managed tenant's subscription. */
export const TenantPage = (): VNode => {
  const { caller, tenantId } = useScope()
  const id = tenantId as string
  const loading = useLoad((signal) => api.getTenant({ params: { id } }, { signal }))
  const editions = useEditionNames()
  const changes = useChanges(loading.reload)
  const edit = <Action onClick={() => changes.open((props) => <TenantDialog id={id} {...props} />)}>Edit plan</Action>
  return (
    <Page title={loading.data?.name ?? id} lead="What this tenant subscribes to, and what it has used.">
      <Loaded from={loading}>
        {(tenant) => (
          <div class="stack">
            <Card title="Plan" actions={edit}>
              <Plan tenant={tenant} names={editions.data} />
            </Card>
            {caller.may.quotas && <QuotaBars detailed revision={tenant.etag} />}
            {caller.may.features && <Overrides revision={tenant.etag} />}
          </div>
        )}
      </Loaded>
      {changes.element}
    </Page>
  )
}
