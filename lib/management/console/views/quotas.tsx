import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { FormDialog, Labelled } from '../parts/form-dialog.js'
import { Meter } from '../parts/meter.js'
import { Named, Page } from '../parts/page.js'
import { Empty, Loaded } from '../parts/states.js'
import { useLoad } from '../state/loading.js'
import { announce } from '../state/prompts.js'
import { useScope } from '../state/scope.js'
import { api } from '../state/session.js'
import { formatTime } from '../wording.js'
import { type Quota, QuotaHistory } from './quota-history.js'

const periods = { 'billing-month': 'this billing month', day: 'today', month: 'this month', total: 'in all' }

const CountDialog = ({ quota, onSaved, onClose }: { quota: Quota; onSaved(): void; onClose(): void }): VNode => {
  const { query } = useScope()
  const save = async (form: FormData): Promise<void> => {
    await api.setQuotaUse({ params: { id: quota.id }, query, body: { used: Number(form.get('used')) } })
    announce('Count corrected')
    onSaved()
  }
  return (
    <FormDialog
      title={`Correct the count of ${quota.displayName}`}
      action="Replace the count"
      failure="The count was not changed"
      {...{ onSubmit: save, onClose }}
    >
      <p>This replaces the count, along with whatever was counted since this page was loaded. The limit stays.</p>
      <Labelled label={`Used ${periods[quota.period]}`}>
        <input name="used" type="number" min={0} required defaultValue={String(quota.used)} />
      </Labelled>
    </FormDialog>
  )
}

const Details = ({ quota, onChanged }: { quota: Quota; onChanged(): void }): VNode => {
  const { caller } = useScope()
  const [correcting, setCorrecting] = useState(false)
  return (
    <>
      <div class="origin">
        <span>
          {quota.resetsAt ? `Starts again ${formatTime(quota.resetsAt)}` : 'A running total, without periods'}
        </span>
        {caller.may.features && (
          <button
            class="link"
            aria-label={`Correct the count of ${quota.displayName}`}
            onClick={() => setCorrecting(true)}
          >
            Correct
          </button>
        )}
      </div>
      <QuotaHistory quota={quota} />
      {correcting && <CountDialog quota={quota} onSaved={onChanged} onClose={() => setCorrecting(false)} />}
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
              <li class="card padded quota" key={quota.id}>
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
  const empty = (
    <div class="card">
      <Empty icon="bars" title="No quotas">
        The application counts nothing.
      </Empty>
    </div>
  )
  return (
    <Page title="Quotas" lead={`What ${who} has used of each limit. Days and calendar months turn at midnight UTC.`}>
      <QuotaBars detailed empty={empty} />
    </Page>
  )
}
