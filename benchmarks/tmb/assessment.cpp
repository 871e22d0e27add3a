// The assessment of the reference case: two sexes, a domed fleet caught in weight, and a logistic one in numbers.
#include <TMB.hpp>

template <class Type>
Type positive(Type x) { return CppAD::CondExpGt(x, Type(0), x, Type(0)); }

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(stick); DATA_MATRIX(catches); DATA_VECTOR(edges); DATA_MATRIX(into_samples);
  DATA_IVECTOR(index_step); DATA_VECTOR(index); DATA_VECTOR(index_se);
  DATA_IVECTOR(sample_step); DATA_IVECTOR(sample_fleet); DATA_IVECTOR(is_sexed); DATA_MATRIX(counts);
  DATA_IVECTOR(tag_step); DATA_IVECTOR(tag_age); DATA_VECTOR(released); DATA_ARRAY(recaptured);
  PARAMETER_VECTOR(M); PARAMETER_VECTOR(growth); PARAMETER(log_R0); PARAMETER(reporting);
  PARAMETER_VECTOR(dome); PARAMETER_VECTOR(logistic); PARAMETER_VECTOR(deviation);
  int A = stick.rows(), T = catches.rows(), L = edges.size() - 1, B = into_samples.cols();
  Type length2 = growth(0), k = growth(1), h = 0.8, sd = 0.5, nll = 0;

  matrix<Type> at_start(A, L), in_middle(A, L);
  for (int half = 0; half < 2; half++)
    for (int a = 0; a < A; a++) {
      Type grown = (1 - exp(-k * (a + 0.5 * half))) / (1 - exp(-k * 30)), mean = 24 + (length2 - 24) * grown;
      Type spread = mean * (growth(2) + (growth(3) - growth(2)) * (1 - positive(1 - grown))), below = 0;
      for (int l = 0; l < L; l++) {
        Type up_to = l == L - 1 ? Type(1) : pnorm(edges(l + 1), mean, spread);
        (half ? in_middle : at_start)(a, l) = up_to - below;
        below = up_to;
      }
    }
  vector<Type> x = (edges.head(L) + edges.tail(L)) / 2, weight = 3.66e-5 * pow(x, Type(2.9));
  vector<Type> eggs = weight / (1 + exp(-log(19.0) * (x - 130) / 26.77));
  vector<Type> output = at_start * eggs;
  output(0) = 0;
  matrix<Type> selectivity(A, 2), caught(A, 2);
  std::vector<matrix<Type> > sampled;
  for (int f = 0; f < 2; f++) {
    matrix<Type> selected = in_middle;
    for (int l = 0; l < L; l++) {
      Type below = positive(dome(0) - x(l)) / exp(dome(2)), above = positive(x(l) - dome(0) - dome(1)) / exp(dome(3));
      selected.col(l) *= f ? invlogit(log(19.0) * (x(l) - logistic(0)) / exp(logistic(1))) : exp(-(below * below + above * above) / 2);
    }
    selectivity.col(f) = selected.rowwise().sum();
    caught.col(f) = selectivity.col(f);
    if (f == 0) caught.col(f) = selected * weight.matrix();
    sampled.push_back(selected * into_samples);
  }

  matrix<Type> natural(A, 2), N(A, 2), F(T, 2);
  for (int s = 0; s < 2; s++) {
    natural.col(s) = stick.col(0) * M(0) + stick.col(1) * M(1) + stick.col(2) * M(2 + s);
    N(0, s) = exp(log_R0) / 2;
    for (int a = 1; a < A; a++) N(a, s) = N(a - 1, s) * exp(-natural(a - 1, s));
    N(A - 1, s) /= 1 - exp(-natural(A - 1, s));
  }
  Type S0 = N.col(0).dot(output.matrix());
  vector<Type> S(T);
  std::vector<matrix<Type> > mean(T, N);
  for (int t = 0; t < T; t++) {
    S(t) = N.col(0).dot(output.matrix());
    N.row(0).fill(2 * h * exp(log_R0) * S(t) / ((1 - h) * S0 + (5 * h - 1) * S(t)) * exp(deviation(t) - sd * sd / 2));
    matrix<Type> left(A, 2);
    mean[t] = N;
    for (int turn = 0; turn < 5; turn++) {  // as many as Stock Synthesis takes to find F
      for (int f = 0; f < 2; f++) F(t, f) = catches(t, f) / mean[t].rowwise().sum().dot(caught.col(f));
      for (int s = 0; s < 2; s++)
        for (int a = 0; a < A; a++) {
          Type Z = natural(a, s) + F.row(t).dot(selectivity.row(a));
          left(a, s) = N(a, s) * exp(-Z);
          mean[t](a, s) = (N(a, s) - left(a, s)) / Z;
        }
    }
    N.bottomRows(A - 1) = left.topRows(A - 1);
    N.row(A - 1) += left.row(A - 1);
  }
  nll += (deviation * deviation).sum() / (2 * sd * sd);

  vector<Type> misfit(index.size()), precision = 1 / (index_se * index_se);
  for (int i = 0; i < index.size(); i++) misfit(i) = log(index(i) / mean[index_step(i)].rowwise().sum().dot(selectivity.col(1)));
  misfit -= (misfit * precision).sum() / precision.sum();
  nll += (misfit * misfit * precision).sum() / 2;

  for (int i = 0; i < sample_step.size(); i++) {
    matrix<Type> fish = mean[sample_step(i)];
    if (!is_sexed(i)) fish = matrix<Type>(mean[sample_step(i)].rowwise().sum());
    matrix<Type> expected = fish.transpose() * sampled[sample_fleet(i)];
    Type total = expected.sum();
    for (int cell = 0; cell < expected.size(); cell++) nll -= counts(i, cell) * log(expected(cell / B, cell % B) / total + 1e-4);
  }

  for (int g = 0; g < released.size(); g++) {
    Type odds = exp((natural.col(1) - natural.col(0)).head(tag_age(g)).sum()), unseen = 1, never_seen = released(g);
    Type at_large[2] = {0.95 * odds / (1 + odds), 0.95 / (1 + odds)}, reported[2] = {reporting, 0.45};
    matrix<Type> chance(17, 2);
    chance.setZero();
    for (int t = tag_step(g); t < T; t++)
      for (int s = 0; s < 2; s++) {
        int liberty = t - tag_step(g), a = std::min(tag_age(g) + liberty, A - 1);
        Type Z = natural(a, s) + F.row(t).dot(selectivity.row(a)) + 0.02, survives = exp(-Z);
        for (int f = 0; f < 2; f++) chance(std::min(liberty, 16), f) += at_large[s] * (1 - survives) / Z * F(t, f) * selectivity(a, f) * reported[f];
        at_large[s] *= survives;
      }
    for (int liberty = 1; liberty < 17; liberty++)
      for (int f = 0; f < 2; f++) {
        nll -= recaptured(g, liberty, f) * log(chance(liberty, f) + 1e-100);
        unseen -= chance(liberty, f);
        never_seen -= recaptured(g, liberty, f);
      }
    nll -= never_seen * log(unseen);
  }
  ADREPORT(S0);
  ADREPORT(S);
  return nll;
}
