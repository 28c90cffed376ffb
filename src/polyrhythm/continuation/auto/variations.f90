! The flow and its derivative by the Dormand-Prince 5(4) pair. States are in `units`.
!
! Python calls these routines from several threads. So no array of size ny * ny is a plain local one:
! gfortran would make it static, and with -frecursive it would overflow a thread's stack.
module flow
  use, intrinsic :: iso_c_binding, only: c_int
  use equations
  implicit none
  private
  public :: variations, trajectory

  real(c_double), parameter :: tolerance = 1d-9, nan = transfer(-1_8, 1d0)
  real(c_double), parameter :: a(6, 2:7) = reshape([ &
    1d0/5, 0d0, 0d0, 0d0, 0d0, 0d0, &
    3d0/40, 9d0/40, 0d0, 0d0, 0d0, 0d0, &
    44d0/45, -56d0/15, 32d0/9, 0d0, 0d0, 0d0, &
    19372d0/6561, -25360d0/2187, 64448d0/6561, -212d0/729, 0d0, 0d0, &
    9017d0/3168, -355d0/33, 46732d0/5247, 49d0/176, -5103d0/18656, 0d0, &
    35d0/384, 0d0, 500d0/1113, 125d0/192, -2187d0/6784, 11d0/84], [6, 6])
  real(c_double), parameter :: e(7) = [ &
    71d0/57600, 0d0, -71d0/16695, 71d0/1920, -17253d0/339200, 22d0/525, -1d0/40]

  ! Column 0 of z is the state, and any further columns are its derivative in the start.
  type solver
    real(c_double) :: p(np), units(ny), h
    integer :: columns, attempts_left
    real(c_double), allocatable :: z(:, :), trial(:, :), estimate(:, :), k(:, :, :), jacobian(:, :)
  end type

contains

  ! flows(:, 0, n) is the state reached from starts(:, n) after spans(n), and flows(:, 1:, n) its derivative
  ! in the start; velocities(:, :, n) are the rates at both ends. What `most` steps do not reach is NaN.
  subroutine variations(count, most, spans, starts, p, units, flows, velocities) bind(c)
    integer(c_int), value :: count, most
    real(c_double), intent(in) :: spans(count), starts(ny, count), p(np), units(ny)
    real(c_double), intent(out) :: flows(ny, 0:ny, count), velocities(ny, 2, count)
    type(solver) :: s
    real(c_double) :: left
    integer :: n

    call prepare(s, ny, most, p, units, spans(1))
    flows = nan
    velocities = nan
    do n = 1, count
      call restart(s, starts(:, n))
      velocities(:, 1, n) = s%k(:, 0, 1)
      left = spans(n)
      do while (left > 0)
        if (.not. stepped(s, left)) return
      end do
      flows(:, :, n) = s%z
      velocities(:, 2, n) = s%k(:, 0, 1)
    end do
  end subroutine

  ! The time, state and rate at the start and after each step, for `duration` or `most` steps.
  ! Returns the number of rows that it has filled.
  integer(c_int) function trajectory(most, duration, start, p, units, rows) bind(c)
    integer(c_int), value :: most
    real(c_double), intent(in) :: duration, start(ny), p(np), units(ny)
    real(c_double), intent(out) :: rows(0:2 * ny, most + 1)
    type(solver) :: s
    real(c_double) :: left

    call prepare(s, 0, most, p, units, 1d-3 * duration)
    call restart(s, start)
    left = duration
    do trajectory = 1, most + 1
      rows(:, trajectory) = [duration - left, s%z(:, 0), s%k(:, 0, 1)]
      if (.not. left > 0) return
      if (.not. stepped(s, left)) return
    end do
  end function

  subroutine prepare(s, columns, most, p, units, h)
    type(solver), intent(out) :: s
    integer, intent(in) :: columns, most
    real(c_double), intent(in) :: p(np), units(ny), h
    s%p = p
    s%units = units
    s%h = h
    s%columns = columns
    s%attempts_left = most
    allocate (s%z(ny, 0:columns), s%trial(ny, 0:columns), s%estimate(ny, 0:columns))
    allocate (s%k(ny, 0:columns, 7), s%jacobian(ny, columns))
  end subroutine

  subroutine restart(s, start)
    type(solver), intent(inout) :: s
    real(c_double), intent(in) :: start(ny)
    integer :: i
    s%z = 0
    s%z(:, 0) = start
    do i = 1, s%columns
      s%z(i, i) = 1
    end do
    call slope(s%columns, s%z, s%p, s%units, s%jacobian, s%k(:, :, 1))
  end subroutine

  ! Take one step of at most the time that is `left`, unless the attempts run out.
  logical function stepped(s, left)
    type(solver), intent(inout) :: s
    real(c_double), intent(inout) :: left
    real(c_double) :: step, error

    stepped = .false.
    do while (s%attempts_left > 0 .and. .not. stepped)
      s%attempts_left = s%attempts_left - 1
      step = min(s%h, left)
      call attempt(s%columns, step, s%z, s%p, s%units, s%jacobian, s%k, s%trial, s%estimate)
      error = sum(abs(s%estimate)) / (tolerance * max(sum(abs(s%z)), 1d0))
      if (.not. error < 1d10) error = 1d10
      stepped = error <= 1
      ! A step that was cut short to end the span says nothing about the next.
      if (.not. stepped .or. step == s%h) s%h = step * min(4d0, max(0.2d0, 0.9d0 * (error + 1d-10)**(-0.2d0)))
    end do
    if (.not. stepped) return
    s%z = s%trial
    s%k(:, :, 1) = s%k(:, :, 7)
    left = left - step
  end function

  subroutine attempt(columns, step, z, p, units, jacobian, k, trial, estimate)
    integer, intent(in) :: columns
    real(c_double), intent(in) :: step, z(ny, 0:columns), p(np), units(ny)
    real(c_double), intent(inout) :: jacobian(ny, columns), k(ny, 0:columns, 7)
    real(c_double), intent(out) :: trial(ny, 0:columns), estimate(ny, 0:columns)
    integer :: stage, i
    do stage = 2, 7
      trial = z
      do i = 1, stage - 1
        trial = trial + step * a(i, stage) * k(:, :, i)
      end do
      call slope(columns, trial, p, units, jacobian, k(:, :, stage))
    end do
    estimate = 0
    do i = 1, 7
      estimate = estimate + step * e(i) * k(:, :, i)
    end do
  end subroutine

  subroutine slope(columns, z, p, units, jacobian, dz)
    integer, intent(in) :: columns
    real(c_double), intent(in) :: z(ny, 0:columns), p(np), units(ny)
    real(c_double), intent(out) :: jacobian(ny, columns), dz(ny, 0:columns)
    real(c_double) :: y(ny)
    integer :: row, column
    y = z(:, 0) * units
    dz = 0
    call rates(y, p, dz(:, 0))
    dz(:, 0) = dz(:, 0) / units
    if (columns == 0) return
    call state_jacobian(y, p, jacobian)
    do column = 1, ny
      do row = 1, ny
        if (jacobian(row, column) == 0) cycle
        dz(row, 1:ny) = dz(row, 1:ny) + jacobian(row, column) * units(column) / units(row) * z(column, 1:ny)
      end do
    end do
  end subroutine
end module
