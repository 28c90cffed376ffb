! The linear system of one Newton step on a collocation mesh with four points to an interval.
!
! AUTO treats an interval's equations as one dense matrix, and searches all of it for each pivot. Here they are
! 4 by 4 blocks, one for each pair of variables, and most pairs do not meet. A block's column fills a vector.
!
! A row of coefficients ends with those of the free parameters and then a constant, and its sum is zero.
module collocation
  implicit none
  private
  public :: inner_points, eliminate, substitute

contains

  ! The corrections at an interval's four later points, as rows in the correction at its first point.
  ! On entry, `rows` holds the collocation equations' terms in the first point, the parameters and the constant.
  subroutine inner_points(n, width, slopes, values, jacobians, blocks, linked, rows)
    integer, intent(in) :: n, width
    double precision, intent(in) :: slopes(4, 4), values(4, 4) ! (collocation point, later point)
    double precision, intent(in) :: jacobians(4, n, n)
    double precision, intent(out) :: blocks(4, 4, n, n)
    logical, intent(out) :: linked(n, n)
    double precision, intent(inout) :: rows(4, width, n)
    integer :: i, j, k, pivot

    do j = 1, n
      do i = 1, n
        linked(i, j) = i == j .or. any(jacobians(:, i, j) /= 0)
        if (.not. linked(i, j)) cycle
        do k = 1, 4
          blocks(:, k, i, j) = -jacobians(:, i, j) * values(:, k)
        end do
      end do
      blocks(:, :, j, j) = blocks(:, :, j, j) + slopes
    end do
    rows = -rows
    ! No search for a pivot: a diagonal block is singular only at the method's poles, and none of them is real.
    do pivot = 1, n
      call invert(blocks(:, :, pivot, pivot))
      call multiply(width, blocks(:, :, pivot, pivot), rows(:, :, pivot))
      do j = pivot + 1, n
        if (linked(pivot, j)) call multiply(4, blocks(:, :, pivot, pivot), blocks(:, :, pivot, j))
      end do
      do i = pivot + 1, n
        if (.not. linked(i, pivot)) cycle
        call subtract(width, blocks(:, :, i, pivot), rows(:, :, pivot), rows(:, :, i))
        do j = pivot + 1, n
          if (.not. linked(pivot, j)) cycle
          if (.not. linked(i, j)) blocks(:, :, i, j) = 0
          linked(i, j) = .true.
          call subtract(4, blocks(:, :, i, pivot), blocks(:, :, pivot, j), blocks(:, :, i, j))
        end do
      end do
    end do
    do j = n, 2, -1
      do i = 1, j - 1
        if (linked(i, j)) call subtract(width, blocks(:, :, i, j), rows(:, :, j), rows(:, :, i))
      end do
    end do
  end subroutine

  ! c = c - a b
  subroutine subtract(width, a, b, c)
    integer, intent(in) :: width
    double precision, intent(in) :: a(4, 4), b(4, width)
    double precision, intent(inout) :: c(4, width)
    integer :: k
    do k = 1, width
      c(:, k) = c(:, k) - a(:, 1) * b(1, k) - a(:, 2) * b(2, k) - a(:, 3) * b(3, k) - a(:, 4) * b(4, k)
    end do
  end subroutine

  ! b = a b
  subroutine multiply(width, a, b)
    integer, intent(in) :: width
    double precision, intent(in) :: a(4, 4)
    double precision, intent(inout) :: b(4, width)
    double precision :: column(4)
    integer :: k
    do k = 1, width
      column = a(:, 1) * b(1, k) + a(:, 2) * b(2, k) + a(:, 3) * b(3, k) + a(:, 4) * b(4, k)
      b(:, k) = column
    end do
  end subroutine

  ! By cofactors, which needs no pivots either.
  subroutine invert(a)
    double precision, intent(inout) :: a(4, 4)
    double precision :: c(4, 4)
    c(1, :) = normal(a(:, 2), a(:, 3), a(:, 4))
    c(2, :) = -normal(a(:, 1), a(:, 3), a(:, 4))
    c(3, :) = normal(a(:, 4), a(:, 1), a(:, 2))
    c(4, :) = -normal(a(:, 3), a(:, 1), a(:, 2))
    a = c * (1 / sum(c(1, :) * a(:, 1)))
  end subroutine

  ! The vector whose product with any x is the determinant of the columns x, u, v, w.
  pure function normal(u, v, w)
    double precision, intent(in) :: u(4), v(4), w(4)
    double precision :: normal(4), m12, m13, m14, m23, m24, m34
    m12 = v(1) * w(2) - v(2) * w(1)
    m13 = v(1) * w(3) - v(3) * w(1)
    m14 = v(1) * w(4) - v(4) * w(1)
    m23 = v(2) * w(3) - v(3) * w(2)
    m24 = v(2) * w(4) - v(4) * w(2)
    m34 = v(3) * w(4) - v(4) * w(3)
    normal(1) = u(2) * m34 - u(3) * m24 + u(4) * m23
    normal(2) = u(3) * m14 - u(1) * m34 - u(4) * m13
    normal(3) = u(1) * m24 - u(2) * m14 + u(4) * m12
    normal(4) = u(2) * m13 - u(1) * m23 - u(3) * m12
  end function

  ! Clear the first `unknowns` columns below the diagonal. The first `mixed` rows are reflected, since
  ! elimination along an unstable orbit would let errors grow by its multiplier. The others follow them.
  subroutine eliminate(width, height, unknowns, mixed, rows)
    integer, intent(in) :: width, height, unknowns, mixed
    double precision, intent(inout) :: rows(width, height)
    double precision :: mirror(mixed), shadow(width), length
    integer :: i, k, first

    do k = 1, unknowns
      first = 4 * ((k - 1) / 4) + 1 ! whole vectors; the columns before k hold zeros by now
      mirror(k:) = rows(k, k:mixed)
      length = sign(sqrt(sum(mirror(k:)**2)), mirror(k))
      mirror(k) = mirror(k) + length
      shadow(first:) = 0
      do i = k, mixed
        if (mirror(i) /= 0) shadow(first:) = shadow(first:) + mirror(i) * rows(first:, i)
      end do
      shadow(first:) = shadow(first:) * (1 / (length * mirror(k)))
      do i = k, mixed
        if (mirror(i) /= 0) rows(first:, i) = rows(first:, i) - mirror(i) * shadow(first:)
      end do
      shadow(first:) = rows(first:, k) * (1 / rows(k, k))
      do i = mixed + 1, height
        length = rows(k, i)
        rows(first:, i) = rows(first:, i) - length * shadow(first:)
      end do
      rows(k, k + 1:) = 0
    end do
  end subroutine

  ! The first `unknowns` entries of x from the rows that `eliminate` has left, given the others.
  subroutine substitute(width, unknowns, rows, x)
    integer, intent(in) :: width, unknowns
    double precision, intent(in) :: rows(width, unknowns)
    double precision, intent(inout) :: x(width)
    integer :: k
    do k = unknowns, 1, -1
      x(k) = -sum(rows(k + 1:, k) * x(k + 1:)) / rows(k, k)
    end do
  end subroutine
end module
