import type { VNode } from 'preact'
import { type DialogProps, FormDialog, useChanges } from '../parts/changes.js'
import { Input } from '../parts/form.js'
import { Meter } from '../parts/meter.js'
import { Action, Named, Page } from '../parts/page.js'
import { Empty, Loaded } from '../parts/states.js'
import { useLoad } from '../state/loading.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { formatTime } from '../wording.js'
import { type Quota, QuotaHistory } from './quota-history.js'

const periods = { 'billing-month': 'this billing month', day: 'today', month: 'this month', total: 'in all' }

const CountDialog = ({ quota, ...props }: DialogProps & { quota: Quota }): VNode => {
  const { query } = useScope()
  const save = async (form: FormData): Promise<string> => {
    await api.setQuotaUse({ params: { id: quota.id }, query, body: { used: Number(form.get('used')) } })
    return 'Count corrected'
  }
  return (
    <FormDialog
      title={`Correct the count of ${quota.displayName}`}
      action="Replace the count"
      onSubmit={save}
      {...props}
    >
      <p>This replaces the count, along with whatever was counted since this page was loaded. The limit stays.</p>
      <Input
        label={`Used ${periods[quota.period]}`}
        name="used"
        type="number"
        min={0}
        required
        defaultValue={quota.used}
      />
    </FormDialog>
  )
}

const Details = ({ quota, onChanged }: { quota: Quota; onChanged(): void }): VNode => {
  const { caller } = useScope()
  const changes = useChanges(onChanged)
  const correct = (): void => changes.open((props) => <CountDialog quota={quota} {...props} />)
  return (
    <>
      <div class="row origin">
        <span>
          {quota.resetsAt ? `Starts again ${formatTime(quota.resetsAt)}` : 'A running total, without periods'}
        </span>
        {caller.may.features && (
          <Action of={`the count of ${quota.displayName}`} onClick={correct}>
            Correct
          </Action>
        )}
      </div>
      <QuotaHistory quota={quota} />
      {changes.element}
    </>
  )
}

interface QuotaBarsProps {
  /** The bars load again when this changes. */
  revision?: unknown
  /** Adds each quota's history. */
  detailed?: boolean
  empty?: VNode
}

export const QuotaBars = ({ revision, detailed, empty = <></> }: QuotaBarsProps): VNode => {
  const { query } = useScope()
  const loading = useLoad((signal) => api.listQuotas({ query }, { signal }), [revision])
  return (
    <Loaded from={loading}>
      {({ quotas }) =>
        quotas.length === 0 ? (
          empty
        ) : (
          <ul class="quotas" aria-label="Quotas">
            {quotas.map((quota) => (
              <li class="stack card padded quota" key={quota.id}>
                <Named of={quota} />
                <Meter label={quota.displayName} used={quota.used} limit={quota.limit} unit={periods[quota.period]} />
                {detailed && <Details quota={quota} onChanged={loading.reload} />}
              </li>
            ))}
          </ul>
        )
      }
    </Loaded>
  )
}

export const Quotas = (): VNode => {
  const { tenantName } = useScope()
  const who = tenantName === null ? 'the host itself' : `the tenant ${tenantName}`
  const empty = <Empty icon="bars" title="No quotas" text="The application counts nothing." />
  return (
    <Page title="Quotas" lead={`What ${who} has used of each limit. Days and calendar months turn at midnight UTC.`}>
      <QuotaBars detailed empty={empty} />
    </Page>
  )
}
